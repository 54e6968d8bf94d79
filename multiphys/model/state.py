"""Everything that a solve changes, as one object."""

from dataclasses import dataclass

import numpy as np
import ufl

from multiphys.model.field import Field
from multiphys.model.integrator import Integrator
from multiphys.physics.equation import Expr


@dataclass(frozen=True)
class Snapshot:
    """A copy of a state on this rank."""

    time: float
    steps: tuple[float, ...]
    arrays: dict[str, list[np.ndarray]]


class State:
    """The fields, their history levels and the time.

    Rates are backward differences of second order (BDF2) for steps of any size. The first step
    has one level only and is of first order, which leaves the whole march at second order.
    """

    def __init__(self, integrator: Integrator) -> None:
        self.fields: dict[str, Field] = {}
        self.clock = integrator.constant(0.0)
        # The latest steps, newest first.
        self.steps: tuple[float, ...] = ()
        # The inverse of a step in pseudo-time, in units of each cell's own time scale.
        self.relaxation = integrator.constant(0.0)
        self.exactness = integrator.constant(1.0)
        self._weights = [integrator.constant(0.0) for _ in range(2)]

    @property
    def time(self) -> float:
        return float(self.clock.value)

    def rate(self, value: Expr) -> Expr:
        """Return the time derivative of an expression of the fields."""
        if not ufl.algorithms.extract_coefficients(value):
            return 0 * value
        old, older = (self.earlier(value, level) for level in range(2))
        return self._weights[0] * (value - old) - self._weights[1] * (old - older)

    def earlier(self, value: Expr, level: int) -> Expr:
        """Return an expression of the fields one step ago (level 0), or two."""
        fields = self.fields.values()
        return ufl.replace(
            value, {u: f.history[level] for f in fields for u in (f.function, f.frozen)}
        )

    def frozen(self, value: Expr) -> Expr:
        """Return an expression of the fields that the Jacobian does not differentiate."""
        return ufl.replace(value, {f.function: f.frozen for f in self.fields.values()})

    def softened(self, value: Expr) -> Expr:
        """Return an expression that is frozen in pseudo-time only, for Picard's wider reach."""
        return self.exactness * value + (1 - self.exactness) * self.frozen(value)

    def thawed(self, value: Expr) -> Expr:
        """Return an expression or a form as it is evaluated: nothing in it is frozen."""
        return ufl.replace(value, {f.frozen: f.function for f in self.fields.values()})

    def rewind(self, time: float = 0.0) -> None:
        """Forget the history, and set the time."""
        self._set(time, ())

    def begin_step(self, step: float, time: float) -> None:
        """Shift the history, advance by `step` to `time`, and extrapolate a first guess."""
        ratio = step / self.steps[0] if self.steps else 0.0
        for field in self.fields.values():
            now, old, older = (f.x.array for f in (field.function, *field.history))
            older[:] = old if self.steps else now
            old[:] = now
            now += ratio * (old - older)
            if field.unknown.positive:
                np.maximum(now, 0.5 * old, out=now)
        self._set(time, (step, *self.steps[:1]))

    def _set(self, time: float, steps: tuple[float, ...]) -> None:
        self.clock.value, self.steps = time, steps
        if steps:
            ratio = steps[0] / steps[1] if len(steps) > 1 else 0.0
            self._weights[0].value = (1 + 2 * ratio) / (1 + ratio) / steps[0]
            self._weights[1].value = ratio**2 / (1 + ratio) / steps[0]

    def snapshot(self) -> Snapshot:
        arrays = {
            name: [function.x.array.copy() for function in (field.function, *field.history)]
            for name, field in self.fields.items()
        }
        return Snapshot(self.time, self.steps, arrays)

    def restore(self, snapshot: Snapshot) -> None:
        for name, field in self.fields.items():
            functions = (field.function, *field.history)
            for function, values in zip(functions, snapshot.arrays[name], strict=True):
                function.x.array[:] = values
        self._set(snapshot.time, snapshot.steps)
