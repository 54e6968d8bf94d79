"""Users' text: files however they were saved, and names that become file names."""

import codecs
import re
from pathlib import Path

from multiphys.errors import InputError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def decode(content: bytes) -> str:
    """Return the text of a file with plain line ends. What is not Unicode is Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:200]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except UnicodeDecodeError as error:
        raise InputError(f"it is not valid {encoding} text at byte {error.start}") from None
    # Byte by byte, since a file that two editors have saved may hold both.
    text = text.translate(_WINDOWS)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def read_text(path: Path) -> str:
    """Return the text of the file at `path`."""
    try:
        return decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {str(path)!r}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"cannot read {str(path)!r}: {error}") from None


def safe_name(text: str) -> str:
    """Return `text` as part of a file name."""
    return re.sub(r"[^\w.-]+", "_", text).strip("._")[:80] or "unnamed"
