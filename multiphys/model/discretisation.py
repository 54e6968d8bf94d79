"""The compiled equations of a model, with their matrices and solvers."""

from collections.abc import Callable, Hashable

import ufl

from multiphys.errors import InputError, unknown_name
from multiphys.mesh.places import Place
from multiphys.model.assembly import Assembly, solution_order
from multiphys.model.constraints import Constraints, refuse_ill_posed
from multiphys.model.kernels import Kernel, identity
from multiphys.model.ledger import Ledger
from multiphys.model.probe import Probe
from multiphys.model.state import State
from multiphys.model.system import System
from multiphys.physics.equation import Expr, Inward
from multiphys.solvers.newton import Effort, Newton
from multiphys.solvers.sequence import solve_in_turn
from multiphys.solvers.settings import Solve

type Integrands = Callable[[], list[tuple[Place, Expr]]]


def structure(system: System) -> Hashable:
    """Return what must be equal for two systems to share compiled forms: all but the numbers."""
    described: list[Hashable] = []
    for equation in system.equations.values():
        described += [equation.unknown, *equation.anchors]
        described += [
            (f.label, f.place, f.components, isinstance(f.value, Inward) and f.value.walls)
            for f in equation.fixed
        ]
        described += [(t.kind, t.label, t.place, identity(t.integrand)) for t in equation.terms]
    for name, derived in system.derived.items():
        described += [(name, blocks, identity(piece)) for blocks, piece in derived.pieces.items()]
    return tuple(described)


class Discretisation:
    """Lives as long as the structure of the equations stays the same."""

    def __init__(self, system: System, state: State) -> None:
        self.system, self.state = system, state
        self.structure = structure(system)
        self.degree = max(field.unknown.degree for field in state.fields.values())
        for name, field in state.fields.items():
            refuse_ill_posed(field, system.equation(name))
        self._constraints = {
            name: Constraints(system.integrator, field, system.equation(name))
            for name, field in state.fields.items()
        }
        self._integrals = {
            name: [system.integrator.integral(t.place, t.integrand, self.degree) for t in e.terms]
            for name, e in system.equations.items()
        }
        self._newtons: list[Newton] = []
        self._coupled = False
        self._kernels: dict[Hashable, Kernel] = {}
        self._ledgers: dict[str, Ledger] = {}
        self._probes: dict[str, Probe] = {}

    def prescribe(self) -> None:
        """Evaluate the prescribed values at the present time."""
        for name, constraints in self._constraints.items():
            constraints.update(self.system.equation(name), self.state.time)

    def solve(self, settings: Solve) -> Effort:
        """Solve all equations at the present time, each group of fields in its turn."""
        if not self._newtons:
            groups, self._coupled = solution_order(
                list(self.state.fields.values()), self._integrals
            )
            parts = self._integrals, self._inertia, self.state
            self._newtons = [
                Newton(Assembly([self._constraints[f.name] for f in group], *parts))
                for group in groups
            ]
        self.prescribe()
        effort = solve_in_turn(self._newtons, settings, self._coupled)
        if unused := set.intersection(*(newton.linear.unused for newton in self._newtons)):
            raise InputError(f"PETSc did not use the option {', '.join(sorted(unused))}")
        return effort

    def _inertia(self, name: str) -> Kernel | None:
        equation = self.system.equation(name)
        if not equation.relaxation:
            return None
        trial = ufl.TrialFunction(self.state.fields[name].space)
        mass = self.state.relaxation * ufl.inner(trial, equation.v)
        return self.kernel(
            ("inertia", name), lambda: [(p, c * mass) for p, c in equation.relaxation]
        )

    def kernel(self, key: Hashable, integrands: Integrands) -> Kernel:
        """Return the compiled sum of `integrands`, which are asked for once for each `key`."""
        if key not in self._kernels:
            thawed = [(place, self.state.thawed(value)) for place, value in integrands()]
            self._kernels[key] = self.system.integrator.kernel(thawed, self.degree)
        return self._kernels[key]

    def ledger(self, name: str) -> Ledger:
        if name not in self.state.fields:
            raise InputError(f"this model does not solve for {name}")
        if name not in self._ledgers:
            field, equation = self.state.fields[name], self.system.equation(name)
            self._ledgers[name] = Ledger(
                self.system.integrator, field, equation, self._integrals[name], self.state.thawed
            )
        return self._ledgers[name]

    @property
    def field_names(self) -> list[str]:
        solved = [name for name, field in self.state.fields.items() if field.unknown.degree]
        return [*solved, *self.system.derived]

    def probe(self, name: str) -> Probe:
        if name not in (*self.state.fields, *self.system.derived):
            raise unknown_name("field", name, self.field_names)
        if name not in self._probes:
            if field := self.state.fields.get(name):
                value = self.system.equation(name).u
                unit, pieces = field.unknown.unit, {field.unknown.blocks: value}
                field = field if value is field.function else None
            else:
                derived = self.system.derived[name]
                unit = derived.unit
                pieces = {b: self.state.thawed(piece) for b, piece in derived.pieces.items()}
            self._probes[name] = Probe(
                self.system.integrator, name, unit, pieces, self.degree, field
            )
        return self._probes[name]

    def close(self) -> None:
        for newton in self._newtons:
            newton.close()
        self._newtons = []
