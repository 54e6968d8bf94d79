"""Gmsh steps that CAD files and geometry scripts share: fusing, sizing, curving."""

import numpy as np

from multiphys.errors import InputError
from multiphys.inputs import Resolution
from multiphys.mesh.source import Gmsh, refuse_too_many

SIZE_FACTORS: dict[Resolution, float] = {"coarse": 1.6, "normal": 1.0, "fine": 0.6}

# Gmsh's cells per unit measure at size 1, in 2D and 3D.
_CELL_DENSITY = {2: 2.3, 3: 4.6}


def diagonal(gmsh: Gmsh) -> float:
    """Return the length of the diagonal of the model's bounding box."""
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    return float(np.linalg.norm(high - low))


def fuse(gmsh: Gmsh) -> None:
    """Make touching OpenCASCADE bodies share their faces, and keep every physical group."""
    from scipy.spatial import KDTree

    model, dim = gmsh.model, gmsh.model.getDimension()
    bodies = model.occ.getEntities(dim)
    if not _touch_unshared(gmsh, bodies):
        return
    groups = [
        (d, tag, model.getPhysicalName(d, tag), model.getEntitiesForPhysicalGroup(d, tag))
        for d, tag in model.getPhysicalGroups()
        if d >= dim - 1
    ]
    faces = sorted({(d, int(t)) for d, _, _, tags in groups if d < dim for t in tags})
    # Groups may also hold faces of the built-in kernel, which stay as they are.
    faces = sorted(set(faces) & set(model.occ.getEntities(dim - 1)))
    marks = _marks(gmsh, faces)
    _, pieces = model.occ.fragment(bodies, faces)
    became = dict(zip(bodies + faces, pieces, strict=True))
    if faces:
        # Gmsh may renumber a face that stays whole and still report its old number.
        now = model.occ.getEntities(dim - 1)
        distances, nearest = KDTree(_marks(gmsh, now)).query(marks)
        whole = distances < 1e-6 * diagonal(gmsh)
        became |= {
            old: [now[n]] for old, n, same in zip(faces, nearest, whole, strict=True) if same
        }
    model.removePhysicalGroups()
    model.occ.synchronize()
    for d, tag, name, tags in groups:
        members = {t for old in tags for _, t in became.get((d, old), [(d, old)])}
        model.removePhysicalName(name)
        model.addPhysicalGroup(d, sorted(members), tag, name)


def repeat_faces(gmsh: Gmsh, shift: np.ndarray) -> None:
    """Copy the mesh of each face to its image under `shift`, which is in drawn units."""
    dim = gmsh.model.getDimension() - 1
    faces = gmsh.model.occ.getEntities(dim)
    marks, moved = _marks(gmsh, faces), np.concatenate([shift, [0.0], shift, shift])
    transform = np.eye(4)
    transform[:3, 3] = shift
    found = False
    for (_, source), mark in zip(faces, marks, strict=True):
        for image in np.flatnonzero(
            np.abs(marks - mark - moved).max(axis=1) < 1e-5 * diagonal(gmsh)
        ):
            gmsh.model.mesh.setPeriodic(dim, [faces[image][1]], [source], transform.ravel())
            found = True
    if not found:
        raise InputError("periodic maps no face onto another")


def _marks(gmsh: Gmsh, faces: list[tuple[int, int]]) -> np.ndarray:
    """Return lengths that tell faces apart: the centre, the size and the bounding box."""
    occ = gmsh.model.occ
    return np.array(
        [
            [*occ.getCenterOfMass(d, t), occ.getMass(d, t) ** (1 / d), *occ.getBoundingBox(d, t)]
            for d, t in faces
        ]
    )


def _touch_unshared(gmsh: Gmsh, bodies: list[tuple[int, int]]) -> bool:
    """Tell whether two bodies may touch yet share nothing. Fragmenting needlessly would lose a
    script's structured meshing."""
    boxes = np.array([gmsh.model.getBoundingBox(*body) for body in bodies]).reshape(-1, 2, 3)
    corners = [set(gmsh.model.getBoundary([body], False, False, True)) for body in bodies]
    slack = 1e-6 * diagonal(gmsh)
    for i, (low, high) in enumerate(boxes):
        near = np.all((boxes[:i, 0] <= high + slack) & (boxes[:i, 1] >= low - slack), axis=1)
        if any(corners[i].isdisjoint(corners[j]) for j in np.flatnonzero(near)):
            return True
    return False


def limit_size(gmsh: Gmsh, size: float, resolution: Resolution) -> None:
    """Set the largest cell size, in drawn units; refuse one that gives too many cells."""
    model, dim = gmsh.model, gmsh.model.getDimension()
    if bodies := model.occ.getEntities(dim):
        measure = sum(model.occ.getMass(*body) for body in bodies)
    else:
        low, high = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
        measure = np.prod((high - low)[:dim])
    cells = _CELL_DENSITY[dim] * measure / (size * SIZE_FACTORS[resolution]) ** dim
    refuse_too_many(cells, "choose a larger mesh_size")
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)


def is_curved(gmsh: Gmsh) -> bool:
    """Tell whether any edge or face of the model is curved."""
    flat = ("Line", "Plane", "Unknown")
    entities = gmsh.model.getEntities(1) + gmsh.model.getEntities(2)
    # A built-in "Surface" is bounded by its edges, so it is flat if they are straight.
    return any(gmsh.model.getType(*entity) not in (*flat, "Surface") for entity in entities)


def curve_cells(gmsh: Gmsh) -> None:
    """Raise the mesh to second order, so that cells follow curved faces without inverting."""
    mesh, dim = gmsh.model.mesh, gmsh.model.getDimension()
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
    mesh.setOrder(2)
    if _inverted(gmsh, dim):
        mesh.optimize("HighOrder")
    if count := _inverted(gmsh, dim):
        raise InputError(
            f"{count} cells invert when bent to the curved faces; "
            "choose a smaller mesh_size, or set curved = false"
        )


def _inverted(gmsh: Gmsh, dim: int) -> int:
    cells = np.concatenate(gmsh.model.mesh.getElements(dim)[1])
    return int(np.sum(gmsh.model.mesh.getElementQualities(cells, "minSJ") <= 0))
