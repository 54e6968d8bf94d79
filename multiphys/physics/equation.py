"""An unknown field, and the terms of the conservation law that determines it.

With test function v, the residual is

    (d(stored)/dt - source, v) - (flux, grad v) + (outflow, v) on boundaries
        + (transfer, jump of v) on contacts.

Terms keep their kind and label, so that balances and flows follow for any physics.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import ufl

from multiphys.errors import InputError
from multiphys.mesh.places import Blocks, Faces, Place
from multiphys.progress import log
from multiphys.values import Value

if TYPE_CHECKING:
    from multiphys.model.system import System

# A UFL expression.
type Expr = Any


@dataclass(frozen=True)
class Unknown:
    """A Lagrange field on `blocks`, which may jump across `cuts` and is uniform on each tie.

    `conserves` and `flow_unit` name its balance. `floor` is a size below which differences of
    the field do not matter. `needs` says what a part lacks if nothing sets the field's level.
    """

    name: str
    unit: str
    blocks: Blocks
    degree: int
    conserves: str
    flow_unit: str
    floor: float
    needs: str = ""
    positive: bool = False
    shape: tuple[int, ...] = ()
    cuts: tuple[Faces, ...] = ()
    ties: tuple[Faces, ...] = ()

    def cut(self, faces: Faces) -> "Unknown":
        return replace(self, cuts=(*self.cuts, faces))

    def tied(self, faces: Faces) -> "Unknown":
        return self if faces in self.ties else replace(self, ties=(*self.ties, faces))


@dataclass(frozen=True)
class Term:
    """One integral of the residual. `flux` is kept for the terms that have one."""

    kind: Literal["flux", "source", "storage", "outflow", "transfer"]
    label: str
    place: Place
    integrand: Expr
    flux: Expr = None


@dataclass(frozen=True)
class Fixed:
    """A value that the field must take."""

    label: str
    place: Place
    value: Value


class Equation:
    """The terms that determine one unknown. `u` is the field and `v` its test function."""

    def __init__(self, system: "System", unknown: Unknown, u: Expr) -> None:
        self.system, self.unknown, self.u = system, unknown, u
        self.v = ufl.TestFunction(u.ufl_function_space())
        self.terms: list[Term] = []
        self.fixed: list[Fixed] = []
        # Places that set the level of the field, and values that it is likely to be near.
        self.anchors: list[Place] = []
        self.hints: list[Value] = []
        self.initial: Value | None = None

    def flux(self, blocks: Blocks, flux: Expr) -> None:
        """Add a flux per unit area inside `blocks`."""
        integrand = -ufl.inner(flux, ufl.grad(self.v))
        self.terms.append(Term("flux", "", self.system.mesh.cells(blocks), integrand, flux))

    def source(self, place: Place, label: str, density: Expr) -> None:
        """Add a source per unit volume; on a contact, per unit area and shared by both sides."""
        v = ufl.avg(self.v) if place.kind == "interior_facet" else self.v
        self.terms.append(Term("source", label, place, -ufl.inner(density, v)))

    def storage(self, blocks: Blocks, rate: Expr) -> None:
        """Add the rate at which the conserved quantity is stored, per unit volume."""
        place = self.system.mesh.cells(blocks)
        self.terms.append(Term("storage", "stored", place, ufl.inner(rate, self.v)))
        self.anchors.append(place)

    def outflow(self, place: Place, label: str, density: Expr) -> None:
        """Add what leaves through `place`, per unit area."""
        self.terms.append(Term("outflow", label, place, ufl.inner(density, self.v)))

    def transfer(self, place: Place, density: Expr) -> None:
        """Add what crosses a contact from its "+" to its "-" side, per unit area."""
        self.terms.append(Term("transfer", "", place, ufl.inner(density, ufl.jump(self.v))))

    def fix(self, place: Place, label: str, value: Value) -> None:
        """Prescribe the field on `place`."""
        self.fixed.append(Fixed(label, place, value))
        self.anchors.append(place)

    def regions(self, names: Sequence[str]) -> Blocks:
        """Return the named regions, which must lie where the field is solved."""
        blocks = self.system.mesh.blocks_of(names)
        if outside := blocks - self.unknown.blocks:
            raise InputError(
                f"{self.unknown.name} is not solved in {self.system.mesh.describe(outside)}"
            )
        return blocks

    def boundary(self, names: Sequence[str]) -> Place:
        """Return the named boundaries, from every side on which the field is solved."""
        mesh = self.system.mesh
        for name in names:
            if mesh.is_empty(mesh.sides(mesh.faces([name]), self.unknown.blocks)):
                raise InputError(f"{name!r} touches no region where {self.unknown.name} is solved")
        return mesh.sides(mesh.faces(names), self.unknown.blocks)

    def surface(self, names: Sequence[str]) -> Place:
        """Return the parts of the named boundaries that lie on the outside of the field."""
        mesh, blocks = self.system.mesh, self.unknown.blocks
        self.boundary(names)
        for name in names:
            if mesh.is_empty(mesh.sides(mesh.faces([name]), blocks, outer=True)):
                raise InputError(f"{name!r} lies between two bodies, but an outer face is needed")
            if not mesh.is_empty(mesh.sides(mesh.faces([name]), blocks, outer=False)):
                log.warning("part of %r lies between two bodies; only the rest counts", name)
        return mesh.sides(mesh.faces(names), blocks, outer=True)

    def contact(self, faces: Faces) -> Place:
        """Return `faces`, which must separate two bodies in which the field is solved."""
        place = self.system.mesh.interface(faces, self.unknown.blocks)
        if self.system.mesh.is_empty(place):
            raise InputError(
                f"{faces}: no face there lies between two bodies that have a {self.unknown.name}"
            )
        return place
