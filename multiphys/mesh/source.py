"""What a mesh is made from: anything that can draw itself in Gmsh."""

import contextlib
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from multiphys.errors import InputError
from multiphys.inputs import Choice, Resolution

# The `gmsh` module of a running session. It is passed in, so that declaring a geometry is cheap.
type Gmsh = Any


@dataclass(frozen=True)
class Frame:
    """How to read a drawing: metres per drawn unit and, in 2D, what the plane stands for."""

    scale: float
    axisymmetric: bool = False
    depth: float | None = None


class Geometry(Choice):
    """Typed parameters in; a Gmsh mesh out, whose physical groups name regions and boundaries."""

    def draw(self, gmsh: Gmsh, resolution: Resolution) -> Frame:
        """Build and mesh the model. Lengths should be near 1: Gmsh's tolerances are absolute."""
        raise InputError(f"{type(self).__name__} does not define draw()")


def cell_limit() -> int:
    """Return the number of cells beyond which meshing is refused."""
    text = os.environ.get("MULTIPHYS_MAX_CELLS", "5e7")
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise InputError(f"MULTIPHYS_MAX_CELLS must be a number, not {text!r}") from None


def refuse_too_many(cells: float, remedy: str) -> None:
    """Stop before Gmsh starts on a mesh that would exhaust the machine."""
    if cells > cell_limit():
        raise InputError(
            f"the mesh would have about {cells:.2g} cells, over the limit of {cell_limit():.2g}; "
            f"{remedy}, or raise MULTIPHYS_MAX_CELLS"
        )


@contextlib.contextmanager
def gmsh_session() -> Iterator[Gmsh]:
    """Run a fresh, silent Gmsh, whose errors become InputError and whose state ends with it."""
    try:
        import gmsh
    except OSError as error:
        raise InputError(f"Gmsh cannot load ({error}); run `multiphys doctor`") from None
    if gmsh.isInitialized():
        raise InputError("Gmsh is already running: write its mesh, and call gmsh.finalize() first")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        with _silenced_stdout():
            yield gmsh
    except Exception as error:
        # Gmsh raises the bare class; anything more specific is not from Gmsh.
        if type(error) is not Exception:
            raise
        raise InputError(f"Gmsh: {error}") from None
    finally:
        gmsh.finalize()


@contextlib.contextmanager
def _silenced_stdout() -> Iterator[None]:
    """OpenCASCADE prints straight to the file descriptor."""
    sys.stdout.flush()
    saved, sink = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(sink, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(sink)
