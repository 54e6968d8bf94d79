"""The two failures that users meet, each with its exit status."""

import difflib
from collections.abc import Iterable


class MultiphysError(Exception):
    """A failure with a message meant for the user."""

    exit_status = 1


class InputError(MultiphysError, ValueError):
    """Bad input. The message names the key, file or line, and the remedy."""

    exit_status = 2


class SolveError(MultiphysError, RuntimeError):
    """A solve that did not converge, or gave fields that cannot be physical."""

    exit_status = 3


class MotionError(SolveError):
    """A motion of the mesh that cannot be followed, however short the time step."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that does not exist, with near matches or the whole choice."""
    names = sorted(known)
    near = difflib.get_close_matches(str(name), names, n=3)
    if near:
        remedy = f"did you mean {' or '.join(map(repr, near))}?"
    elif names:
        remedy = f"choose from {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}"
    else:
        remedy = "none is defined"
    return InputError(f"unknown {kind} {name!r}; {remedy}")
