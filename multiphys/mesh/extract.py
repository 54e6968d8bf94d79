"""From a meshed Gmsh model to arrays: nodes, cells, and the groups that name them."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from multiphys.errors import InputError
from multiphys.inputs import Resolution
from multiphys.mesh.source import Frame, Geometry, Gmsh, gmsh_session
from multiphys.progress import log

# Gmsh's element type -> cell, order, vertices.
CELL_TYPES = {
    2: ("triangle", 1, 3),
    9: ("triangle", 2, 3),
    3: ("quadrilateral", 1, 4),
    10: ("quadrilateral", 2, 4),
    4: ("tetrahedron", 1, 4),
    11: ("tetrahedron", 2, 4),
    5: ("hexahedron", 1, 8),
    12: ("hexahedron", 2, 8),
}
_FACET_TYPES = {2: 1, 9: 8, 3: 1, 10: 8, 4: 2, 11: 9, 5: 3, 12: 10}


@dataclass
class Outline:
    """What every rank needs to know of a mesh.

    A block is a connected piece of one body, and a patch is a set of facets in the same groups.
    Regions and boundaries are sets of these, so they may overlap.
    """

    element: int
    facet_nodes: int
    frame: Frame
    regions: dict[str, frozenset[int]]
    boundaries: dict[str, frozenset[int]]


@dataclass
class Arrays:
    """Node positions in metres; cells and facets as node numbers in Gmsh's local order."""

    points: np.ndarray
    cells: np.ndarray
    blocks: np.ndarray
    facets: np.ndarray
    patches: np.ndarray


def generate(geometry: Geometry, resolution: Resolution) -> tuple[Outline, Arrays]:
    """Mesh `geometry` in this process."""
    with gmsh_session() as gmsh:
        return _extract(gmsh, geometry.draw(gmsh, resolution))


def _extract(gmsh: Gmsh, frame: Frame) -> tuple[Outline, Arrays]:
    element, dim = _single_cell_type(gmsh)
    vertices = CELL_TYPES[element][2]
    bodies = [tag for _, tag in gmsh.model.getEntities(dim)]
    cells, cell_sets, sets = _elements(gmsh, element, bodies)
    tags, cells = np.unique(cells, return_inverse=True)
    blocks = _connected_pieces(cells[:, :vertices], cell_sets)
    set_of_block = cell_sets[np.unique(blocks, return_index=True)[1]]
    regions = _by_name(_groups(gmsh, dim), [sets[s] for s in set_of_block])
    unnamed = sorted(set(range(len(set_of_block))).difference(*regions.values()))
    for block in unnamed:
        regions.setdefault(f"body_{block + 1}", frozenset({block}))

    groups = _groups(gmsh, dim - 1)
    faces = sorted(set().union(*groups.values()))
    facets, patches, sets = _elements(gmsh, _FACET_TYPES[element], faces)
    # A surface that bounds no cell leaves its name empty, which is reported if the name is used.
    attached = np.isin(facets, tags).all(axis=1)
    facets, patches = np.searchsorted(tags, facets[attached]), patches[attached]

    outline = Outline(element, facets.shape[1], frame, regions, _by_name(groups, sets))
    return outline, Arrays(_points(gmsh, tags, dim, frame), cells, blocks, facets, patches)


def _single_cell_type(gmsh: Gmsh) -> tuple[int, int]:
    mesh = gmsh.model.mesh
    dim = next((d for d in (3, 2) if len(mesh.getElementTypes(d))), 0)
    if dim == 0:
        raise InputError("the geometry gave no 2D or 3D cells")
    types, tags, _ = mesh.getElements(dim)
    if len(types) > 1 or types[0] not in CELL_TYPES:
        counts: Counter[str] = Counter()
        for kind, members in zip(types, tags, strict=True):
            counts[mesh.getElementProperties(kind)[0]] += len(members)
        found = ", ".join(f"{count} of type {name}" for name, count in counts.items())
        raise InputError(
            f"the mesh has cells that cannot be used together or at all ({found}); mesh it with "
            "triangles, quadrilaterals, tetrahedra or hexahedra alone, "
            "of order 1 or complete order 2"
        )
    return int(types[0]), dim


def _groups(gmsh: Gmsh, dim: int) -> dict[str, set[int]]:
    """Return the entities of each physical group; one without a name goes by its number."""
    groups: dict[str, set[int]] = defaultdict(set)
    for _, tag in gmsh.model.getPhysicalGroups(dim):
        name = gmsh.model.getPhysicalName(dim, tag) or str(tag)
        groups[name].update(map(int, gmsh.model.getEntitiesForPhysicalGroup(dim, tag)))
    return groups


def _elements(
    gmsh: Gmsh, element: int, entities: list[int]
) -> tuple[np.ndarray, np.ndarray, list[frozenset[int]]]:
    """Return distinct elements, and for each an index into the sets of entities that hold it."""
    size = gmsh.model.mesh.getElementProperties(element)[3]
    parts = [gmsh.model.mesh.getElementsByType(element, tag)[1] for tag in entities]
    nodes = np.concatenate([np.empty(0, np.uint64), *parts]).astype(np.int64).reshape(-1, size)
    owner = np.repeat(np.arange(len(entities)), [len(part) // size for part in parts])
    sets = [frozenset({tag}) for tag in entities]
    # Format 2.2 repeats an element for each group that it is in.
    rows = np.ascontiguousarray(np.sort(nodes, axis=1)).view(f"V{8 * size}").ravel()
    _, first, same = np.unique(rows, return_index=True, return_inverse=True)
    index = {members: i for i, members in enumerate(sets)}
    for repeat in np.flatnonzero(first[same] != np.arange(len(nodes))):
        kept = first[same[repeat]]
        members = sets[owner[kept]] | sets[owner[repeat]]
        if members not in index:
            index[members] = len(sets)
            sets.append(members)
        owner[kept] = index[members]
    first.sort()
    return nodes[first], owner[first], sets


def _connected_pieces(cells: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Number the connected pieces of equally labelled cells."""
    _, nodes = np.unique(cells + labels[:, None] * (cells.max() + 1), return_inverse=True)
    rows, columns = np.repeat(nodes[:, 0], nodes.shape[1]), nodes.ravel()
    graph = coo_array((np.ones(len(rows), bool), (rows, columns)), (columns.max() + 1,) * 2)
    return connected_components(graph, directed=False)[1][nodes[:, 0]].astype(np.int32)


def _by_name(
    groups: dict[str, set[int]], holders: list[frozenset[int]]
) -> dict[str, frozenset[int]]:
    return {
        name: frozenset(i for i, held in enumerate(holders) if not members.isdisjoint(held))
        for name, members in groups.items()
    }


def _points(gmsh: Gmsh, used: np.ndarray, dim: int, frame: Frame) -> np.ndarray:
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    tags, order = np.unique(tags.astype(np.int64), return_index=True)
    if len(tags) > len(used):
        log.debug("dropped %d nodes that no cell uses", len(tags) - len(used))
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags, used)]] * frame.scale
    if not np.isfinite(points).all():
        raise InputError("the mesh has nodes whose coordinates are not numbers")
    slack = 1e-9 * np.ptp(points, axis=0).max()
    if dim == 3 and (frame.axisymmetric or frame.depth):
        raise InputError("axisymmetric and depth apply to 2D models, and this one is 3D")
    if dim == 2 and np.ptp(points[:, 2]) > slack:
        raise InputError(
            "the geometry has surfaces but no solid; close the solid, "
            "or draw a 2D model in the x-y plane"
        )
    if frame.axisymmetric and frame.depth:
        raise InputError("an axisymmetric model has no depth; remove one of the two")
    if frame.axisymmetric and points[:, 0].min() < -slack:
        raise InputError("an axisymmetric model must lie at x >= 0, since x is the radius")
    return np.ascontiguousarray(points[:, :dim])
