from hypothesis import given
from hypothesis import strategies as st

from multiphys.text import decode, safe_name

LINES = st.lists(st.text('abc ="°µ²1', max_size=12), max_size=5)


@given(
    LINES,
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_text_reads_the_same_however_it_was_saved(lines, encoding, end):
    lines = ["format = 1", *lines]
    assert decode(end.join(lines).encode(encoding)) == "\n".join(lines)


def test_a_stray_windows_byte_leaves_the_rest_unicode():
    assert decode("kühl ".encode() + "25 °C".encode("cp1252")) == "kühl 25 °C"


@given(st.text())
def test_a_name_stays_inside_its_folder(text):
    name = safe_name(text)
    assert name
    assert "/" not in name
    assert not name.startswith(".")
