"""Function spaces that live on some regions, jump across contacts and are uniform on electrodes.

All three are a matter of which cell nodes share an unknown. So each space is DOLFINx's Lagrange
space on the one mesh with its unknowns renumbered, and forms need no submesh and no multiplier.
Cells outside the field point to one spare unknown per rank, which stays zero.
"""

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from multiphys import parallel
from multiphys.errors import InputError
from multiphys.mesh.mesh import Mesh
from multiphys.physics.equation import Unknown


def lagrange_space(
    mesh: Mesh, degree: int, shape: tuple[int, ...] = ()
) -> dolfinx.fem.FunctionSpace:
    """Return the continuous space on the whole mesh."""
    element = basix.ufl.element("Lagrange", mesh.cell_type, degree, shape=shape or None)
    return dolfinx.fem.functionspace(mesh.dolfinx, element)


def facet_nodes(mesh: Mesh, space: dolfinx.fem.FunctionSpace) -> np.ndarray:
    """Return the local nodes on each facet of the reference cell."""
    layout = space.dofmap.dof_layout
    return np.array([layout.entity_closure_dofs(mesh.dim - 1, f) for f in range(mesh.num_facets)])


def count_everywhere(space: dolfinx.fem.FunctionSpace, nodes: np.ndarray) -> np.ndarray:
    """Return how often all ranks together list each local node in `nodes`."""
    counts = dolfinx.la.vector(space.dofmap.index_map)
    counts.array[:] = np.bincount(nodes.ravel(), minlength=len(counts.array))
    counts.scatter_reverse(dolfinx.la.InsertMode.add)
    counts.scatter_forward()
    return counts.array.copy()


def space_of(mesh: Mesh, unknown: Unknown) -> dolfinx.fem.FunctionSpace:
    """Return the function space of `unknown`."""
    plain = lagrange_space(mesh, unknown.degree, unknown.shape)
    if unknown.blocks == mesh.all_blocks and not unknown.cuts and not unknown.ties:
        return plain
    old = plain.dofmap
    stride = len(mesh.all_blocks)
    numbers = old.index_map.local_to_global(np.arange(old.list.max(initial=-1) + 1, dtype=np.int32))
    # Cell nodes with equal keys share an unknown: the old number, then the side of a cut.
    keys = numbers[old.list] * stride
    if unknown.cuts:
        keys += _sides(mesh, unknown, plain, keys)
    _tie(mesh, unknown, plain, keys)

    inside = mesh.membership(unknown.blocks)[mesh.block]
    distinct, inverse = np.unique(keys[inside], return_inverse=True)
    spare = int(not inside.all())
    starts = np.array(mesh.comm.allgather(old.index_map.local_range[0]))
    home = np.searchsorted(starts, distinct // stride, side="right") - 1
    index_map, local = _number(mesh.comm, distinct, home, spare)
    cell_nodes = np.full(keys.shape, index_map.size_local - 1, np.int32)
    cell_nodes[inside] = local[inverse]
    adjacency = dolfinx.graph.adjacencylist(cell_nodes)._cpp_object
    dofmap = dolfinx.cpp.fem.DofMap(old.dof_layout, index_map, old.index_map_bs, adjacency, old.bs)
    compiled = type(plain._cpp_object)(mesh.dolfinx._cpp_object, plain.element._cpp_object, dofmap)
    return dolfinx.fem.FunctionSpace(mesh.dolfinx, plain.ufl_element(), compiled)


def _sides(
    mesh: Mesh, unknown: Unknown, plain: dolfinx.fem.FunctionSpace, keys: np.ndarray
) -> np.ndarray:
    """Label each cell node on a cut by the lowest block that it reaches without crossing one.

    Where a cut ends inside the material, its two sides meet again, as at the tip of a crack.
    """
    nodes, on_facet = plain.dofmap.list, facet_nodes(mesh, plain)
    member = mesh.membership(unknown.blocks)
    joints = (
        (mesh.own_block != mesh.other_block) & member[mesh.own_block] & member[mesh.other_block]
    )
    cut = np.any([faces.mask for faces in unknown.cuts], axis=0)
    cell, facet = np.nonzero(joints & cut)
    on_cut = count_everywhere(plain, nodes[cell[:, None], on_facet[facet]])[nodes] > 0

    cell, facet = np.nonzero(joints & ~cut)
    at = cell[:, None], on_facet[facet]
    ends = [keys[at] + block[cell, facet][:, None] for block in (mesh.own_block, mesh.other_block)]
    links = parallel.union(mesh.comm, np.stack(ends, axis=-1)[on_cut[at]])

    split = (keys + mesh.block[:, None])[on_cut]
    if len(links):
        linked, pairs = np.unique(links, return_inverse=True)
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(linked),) * 2)
        group = connected_components(graph, directed=False)[1]
        lowest = linked[np.unique(group, return_index=True)[1]][group]
        known = np.isin(split, linked)
        split[known] = lowest[np.searchsorted(linked, split[known])]
    sides = np.zeros_like(keys)
    sides[on_cut] = split - keys[on_cut]
    return sides


def _tie(mesh: Mesh, unknown: Unknown, plain: dolfinx.fem.FunctionSpace, keys: np.ndarray) -> None:
    """Give the nodes of each tie one key."""
    on_facet, taken = facet_nodes(mesh, plain), np.empty(0, np.int64)
    for faces in unknown.ties:
        cell, facet = mesh.sides(faces, unknown.blocks, outer=True).entities.T
        tied = parallel.union(mesh.comm, keys[cell[:, None], on_facet[facet]].ravel())
        if np.isin(tied, taken).any():
            raise InputError(f"{faces} touches another electrode, which would short the two")
        if len(tied):
            keys[np.isin(keys, tied)] = tied[0]
            taken = np.append(taken, tied[0])


def _number(
    comm: MPI.Intracomm, keys: np.ndarray, home: np.ndarray, spare: int
) -> tuple[dolfinx.common.IndexMap, np.ndarray]:
    """Number sorted `keys` across ranks; return the index map, and each key's local number.

    The ranks that hold a key meet at its `home` rank, which keeps it if it holds it too.
    """
    asked = comm.alltoall(np.split(keys, np.searchsorted(home, np.arange(1, comm.size))))
    asker = np.repeat(np.arange(comm.size), [len(part) for part in asked])
    ends = np.cumsum([len(part) for part in asked])[:-1]
    distinct, entry = np.unique(np.concatenate(asked), return_inverse=True)

    def answer(per_key: np.ndarray) -> np.ndarray:
        return np.concatenate(comm.alltoall(np.split(per_key[entry], ends)))

    owner_of = np.full(len(distinct), comm.size, np.int32)
    np.minimum.at(owner_of, entry, asker.astype(np.int32))
    owner_of[entry[asker == comm.rank]] = comm.rank
    owner = answer(owner_of)

    owned = owner == comm.rank
    size = int(owned.sum()) + spare
    local = np.where(owned, np.cumsum(owned) - 1, size + np.cumsum(~owned) - 1)
    numbers = np.where(owned, (comm.exscan(size) or 0) + local, -1)
    told = comm.alltoall(np.split(numbers, np.searchsorted(home, np.arange(1, comm.size))))
    number_of = np.full(len(distinct), -1, np.int64)
    np.maximum.at(number_of, entry, np.concatenate(told))
    ghosts = answer(number_of)[~owned]
    return dolfinx.common.IndexMap(comm, size, ghosts, owner[~owned], 1801), local
