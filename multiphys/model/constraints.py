"""Prescribed values, and the check that something sets the level of every field."""

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from multiphys import parallel
from multiphys.errors import InputError
from multiphys.mesh.places import Blocks
from multiphys.model.field import Field
from multiphys.physics.equation import Equation


class Constraints:
    """The entries of a field that are prescribed. Where conditions meet, the later one holds."""

    def __init__(self, field: Field, equation: Equation) -> None:
        self.field = field
        self.fixed = np.repeat(~field.active[:, None], field.components, axis=1)
        for condition in equation.fixed:
            self.fixed[field.nodes_on(condition.place)] = True
        self._target = dolfinx.fem.Function(field.space)
        self.target = self._target.x.array.reshape(self.fixed.shape)
        entries = np.flatnonzero(self.fixed).astype(np.int32)
        self.condition = dolfinx.fem.dirichletbc(self._target, entries)

    def update(self, equation: Equation, time: float) -> None:
        """Evaluate the prescribed values at `time`."""
        field = self.field
        for condition in equation.fixed:
            nodes = field.nodes_on(condition.place)
            self.target[nodes] = values = field.at_nodes(condition.value, nodes, time)
            refuse_unphysical(field, values, f"on {condition.label} at t = {time:g} s")


def refuse_unphysical(field: Field, values: np.ndarray, where: str) -> None:
    """Refuse given values of a field that are not numbers, or not positive where they must be."""
    bad = ~np.isfinite(values) | ((values <= 0) & field.unknown.positive)
    if parallel.anywhere(field.mesh.comm, bad):
        limit = f" above 0 {field.unknown.unit}" if field.unknown.positive else ""
        raise InputError(f"the {field.name} given {where} is not a finite value{limit}")


def refuse_ill_posed(field: Field, equation: Equation) -> None:
    """Refuse a connected part whose level nothing sets, and conditions that contradict."""
    mesh, unknown = field.mesh, field.unknown
    claimed: dict[str, set[tuple[int, ...]]] = {}
    for condition in equation.fixed:
        rows = set(map(tuple, condition.place.entities.tolist()))
        for label, earlier in claimed.items():
            if parallel.anywhere(mesh.comm, not rows.isdisjoint(earlier)):
                raise InputError(
                    f"{unknown.name} is prescribed twice where {label!r} overlaps "
                    f"{condition.label!r}; keep one condition there"
                )
        claimed[condition.label] = rows
        for faces in unknown.ties:
            tied = field.nodes_on(mesh.sides(faces, unknown.blocks, outer=True))
            if parallel.anywhere(mesh.comm, np.isin(tied, field.nodes_on(condition.place))):
                raise InputError(f"{faces} touches {condition.label}, which would short the two")
    if not unknown.needs:
        return
    anchored = np.zeros(mesh.num_owned, bool)
    for place in equation.anchors:
        anchored[place.entities[:, 0]] = True
    held = mesh.blocks_with(anchored)
    for part in connected_parts(field):
        if part.isdisjoint(held):
            raise InputError(
                f"nothing sets the {unknown.name} of {mesh.describe(part)}: that part needs "
                f"{unknown.needs}, or a shared face with a body that has one"
            )


def connected_parts(field: Field) -> list[Blocks]:
    """Return the sets of the field's blocks that shared faces or ties join."""
    mesh, unknown = field.mesh, field.unknown
    member = mesh.membership(unknown.blocks)
    pairs = [mesh.touching[member[mesh.touching].all(axis=1)]]
    for faces in unknown.ties:
        tied = np.array(sorted(mesh.blocks_with(faces.mask.any(axis=1)) & unknown.blocks), int)
        pairs.append(np.column_stack([tied[1:], tied[:-1]]))
    links = np.concatenate(pairs)
    graph = coo_array((np.ones(len(links)), tuple(links.T)), (len(member),) * 2)
    part = connected_components(graph, directed=False)[1]
    return [frozenset(np.flatnonzero(part == p).tolist()) for p in np.unique(part[member])]
