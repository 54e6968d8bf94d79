"""The compiled equations of a model, with their matrices and solvers."""

from collections.abc import Hashable

from multiphys.errors import InputError, unknown_name
from multiphys.model.assembly import Assembly, solution_order
from multiphys.model.constraints import Constraints, refuse_ill_posed
from multiphys.model.kernels import identity
from multiphys.model.ledger import Ledger
from multiphys.model.probe import Probe
from multiphys.model.state import State
from multiphys.model.system import System
from multiphys.solvers.newton import Effort, Newton
from multiphys.solvers.settings import Solve


def structure(system: System) -> Hashable:
    """Return what must be equal for two systems to share compiled forms: all but the numbers."""
    described: list[Hashable] = []
    for equation in system.equations.values():
        described += [equation.unknown, *equation.anchors]
        described += [(fixed.label, fixed.place) for fixed in equation.fixed]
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
            name: Constraints(field, system.equation(name)) for name, field in state.fields.items()
        }
        self._integrals = {
            name: [system.integrator.integral(t.place, t.integrand, self.degree) for t in e.terms]
            for name, e in system.equations.items()
        }
        self._newtons: list[Newton] = []
        self._ledgers: dict[str, Ledger] = {}
        self._probes: dict[str, Probe] = {}

    def prescribe(self) -> None:
        """Evaluate the prescribed values at the present time."""
        for name, constraints in self._constraints.items():
            constraints.update(self.system.equation(name), self.state.time)

    def solve(self, settings: Solve) -> Effort:
        """Solve all equations at the present time, each group of fields in its turn."""
        if not self._newtons:
            self._newtons = [
                Newton(Assembly([self._constraints[f.name] for f in group], self._integrals))
                for group in solution_order(list(self.state.fields.values()), self._integrals)
            ]
        self.prescribe()
        effort = sum((newton.solve(settings) for newton in self._newtons), Effort())
        if unused := set.intersection(*(newton.linear.unused for newton in self._newtons)):
            raise InputError(f"PETSc did not use the option {', '.join(sorted(unused))}")
        return effort

    def ledger(self, name: str) -> Ledger:
        if name not in self.state.fields:
            raise InputError(f"this model does not solve for {name}")
        if name not in self._ledgers:
            field, equation = self.state.fields[name], self.system.equation(name)
            self._ledgers[name] = Ledger(
                self.system.integrator, field, equation, self._integrals[name]
            )
        return self._ledgers[name]

    @property
    def field_names(self) -> list[str]:
        return [*self.state.fields, *self.system.derived]

    def probe(self, name: str) -> Probe:
        if name not in self.field_names:
            raise unknown_name("field", name, self.field_names)
        if name not in self._probes:
            if field := self.state.fields.get(name):
                unit, pieces = field.unknown.unit, {field.unknown.blocks: field.function}
            else:
                unit, pieces = self.system.derived[name].unit, self.system.derived[name].pieces
            self._probes[name] = Probe(
                self.system.integrator, name, unit, pieces, self.degree, field
            )
        return self._probes[name]

    def close(self) -> None:
        for newton in self._newtons:
            newton.close()
        self._newtons = []
