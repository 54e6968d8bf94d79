"""A user's geometry or mesh file: STEP, Gmsh script, or Gmsh mesh."""

import codecs
import re
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
import pydantic

from multiphys.errors import InputError
from multiphys.expressions import parse_unit
from multiphys.inputs import Length, Point, Resolution, about
from multiphys.mesh import meshing
from multiphys.mesh.source import Frame, Geometry, Gmsh
from multiphys.progress import log
from multiphys.text import decode

_FORMATS = {".step": "step", ".stp": "step", ".geo": "geo", ".msh": "msh"}
_CELLS_PER_TURN = 12
_CELLS_PER_DIAGONAL = 25


class GeometryFile(Geometry):
    """A `.step`, `.stp`, `.geo` or `.msh` file. A `.geo` file is a program that is run."""

    type: ClassVar[str] = "file"

    file: Path = about("the file; in a case file, relative to that file")
    length_unit: str | None = about("unit of the file's lengths; required but for STEP", None)
    mesh_size: Length | None = about(
        "largest cell size; by default a script's own, or 1/25 of the diagonal", None
    )
    curved: bool = about("bend cells to curved faces", True)
    fuse: bool = about("join bodies that touch, so that heat and current cross", True)
    periodic: Point | None = about(
        "mesh alike the faces that this shift maps onto each other", None
    )
    axisymmetric: bool = about("a 2D model turns about its y axis: x is r, and y is z", False)
    depth: Length | None = about("thickness of a plane model; 1 m by default", None)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.file.suffix.lower() not in _FORMATS:
            raise InputError(f"cannot read {self.file.name!r}: use {', '.join(_FORMATS)}")
        if self._format != "step" and self.length_unit is None:
            raise InputError(
                f'{self.file.name!r} states no unit: give one, as in length_unit = "mm"'
            )
        if self.length_unit and parse_unit(self.length_unit).powers != parse_unit("m").powers:
            raise InputError(f"length_unit {self.length_unit!r} is not a unit of length")
        for key in ("mesh_size", "periodic") if self._format == "msh" else ():
            if getattr(self, key) is not None:
                raise InputError(f"{self.file.name!r} is already meshed: remove {key}")
        return self

    @property
    def _format(self) -> str:
        return _FORMATS[self.file.suffix.lower()]

    def draw(self, gmsh: Gmsh, resolution: Resolution) -> Frame:
        try:
            content = self.file.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {str(self.file)!r}: {error.strerror}") from None
        if not content.strip():
            raise InputError(f"{self.file.name} is empty")
        try:
            scale = {"step": self._step, "geo": self._geo, "msh": self._msh}[self._format](
                gmsh, content, resolution
            )
        except Exception as error:
            if type(error) not in (Exception, InputError):
                raise
            raise InputError(f"{self.file.name}: {error}") from None
        return Frame(scale, self.axisymmetric, self.depth)

    @property
    def _stated_scale(self) -> float:
        return parse_unit(self.length_unit or "m").factor

    def _step(self, gmsh: Gmsh, content: bytes, resolution: Resolution) -> float:
        text = decode(content).lstrip()
        if not text.startswith("ISO-10303-21") or "END-ISO-10303-21" not in text:
            raise InputError("this is not a whole STEP file; export it again")
        if self.length_unit and _step_unit(text) != self._stated_scale:
            raise InputError("a STEP file states its own unit: remove length_unit")
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "model.step"
            copy.write_text(text, encoding="utf-8")
            # OpenCASCADE converts to millimetres. Asking it for metres breaks small solids.
            gmsh.model.occ.importShapes(str(copy))
        gmsh.model.occ.synchronize()
        _name_parts(gmsh)
        self._mesh(gmsh, 1e-3, resolution, sized=False)
        return 1e-3

    def _geo(self, gmsh: Gmsh, content: bytes, resolution: Resolution) -> float:
        text = decode(content)
        if text.encode() == content:
            gmsh.merge(str(self.file))
        else:
            # Gmsh reads only UTF-8. The copy stands beside the script, for its Include lines.
            with tempfile.NamedTemporaryFile(suffix=".geo", dir=self.file.parent) as copy:
                copy.write(text.encode())
                copy.flush()
                gmsh.merge(copy.name)
        self._mesh(gmsh, self._stated_scale, resolution, sized=True)
        return self._stated_scale

    def _mesh(self, gmsh: Gmsh, scale: float, resolution: Resolution, sized: bool) -> None:
        """Mesh the open model; `sized` says that the file may have set its own cell sizes."""
        dim = gmsh.model.getDimension()
        if dim < 2:
            raise InputError("it holds no solid and no surface")
        if self.fuse:
            meshing.fuse(gmsh)
        if self.periodic:
            meshing.repeat_faces(gmsh, np.array([*self.periodic, 0.0][:3]) / scale)
        meshed = len(gmsh.model.mesh.getElementTypes(dim)) > 0
        # A script that meshes itself may go on to refine or recombine, so its mesh is kept.
        if not meshed or self.mesh_size or self.periodic or resolution != "normal":
            if meshed and gmsh.model.getType(*gmsh.model.getEntities(dim)[0])[:8] != "Discrete":
                gmsh.model.mesh.clear()
            if self.mesh_size or not sized:
                default = meshing.diagonal(gmsh) / _CELLS_PER_DIAGONAL
                size = self.mesh_size / scale if self.mesh_size else default
                meshing.limit_size(gmsh, size, resolution)
            if not sized:
                gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _CELLS_PER_TURN)
            factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
            gmsh.option.setNumber("Mesh.MeshSizeFactor", factor * meshing.SIZE_FACTORS[resolution])
            gmsh.model.mesh.generate(dim)
        if not self.curved:
            gmsh.model.mesh.setOrder(1)
        elif meshing.is_curved(gmsh):
            meshing.curve_cells(gmsh)

    def _msh(self, gmsh: Gmsh, content: bytes, resolution: Resolution) -> float:
        if resolution != "normal":
            raise InputError("a mesh is used as it is, so only the normal resolution applies")
        binary = re.search(rb"\$MeshFormat\s+\S+\s+1\s", content[:200])
        if not binary:
            text = decode(content)
            content = "".join(
                f"{s}\n" for line in text.splitlines() if (s := line.strip())
            ).encode()
        content = content.removeprefix(codecs.BOM_UTF8)
        # Gmsh would run anything else as a script.
        if not content.startswith((b"$MeshFormat", b"$Comments")):
            raise InputError("this is not a Gmsh mesh: it must begin with $MeshFormat")
        if b"$EndElements" not in content:
            raise InputError("the file ends before $EndElements; write it again")
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "model.msh"
            copy.write_bytes(content)
            gmsh.merge(str(copy))
        mesh = gmsh.model.mesh
        if self.fuse:
            before = len(mesh.getNodes()[0])
            mesh.removeDuplicateNodes()
            if merged := before - len(mesh.getNodes()[0]):
                log.info("%s: merged or dropped %d repeated nodes", self.file.name, merged)
        if not self.curved:
            mesh.setOrder(1)
        return self._stated_scale


def _step_unit(text: str) -> float | None:
    """Return the metres per length unit that a STEP file declares."""
    if re.search(r"CONVERSION_BASED_UNIT\s*\(\s*'INCH'", text, re.IGNORECASE):
        return parse_unit("inch").factor
    match = re.search(r"SI_UNIT\s*\(\s*(?:\.(\w+)\.|\$)\s*,\s*\.METRE\.", text)
    return parse_unit(f"{(match[1] or '').lower()}meter").factor if match else None


def _name_parts(gmsh: Gmsh) -> None:
    """Turn the part names of a CAD file into physical groups."""
    dim = gmsh.model.getDimension()
    parts = defaultdict(list)
    for _, tag in gmsh.model.getEntities(dim):
        name = gmsh.model.getEntityName(dim, tag).rpartition("/")[2].strip()
        if name and not name.startswith("Open CASCADE") and name not in ("SOLID", "COMPOUND"):
            parts[name].append(tag)
    for name, tags in parts.items():
        gmsh.model.addPhysicalGroup(dim, tags, name=name)
