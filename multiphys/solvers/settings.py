"""The kinds of solve: steady and transient."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import pydantic

from multiphys.errors import InputError, SolveError
from multiphys.inputs import Choice, Count, Duration, In, about
from multiphys.progress import track

if TYPE_CHECKING:
    from multiphys.model.model import Model

MAX_STEPS = 10_000_000


class Solve(Choice):
    """Settings that every kind of solve has."""

    transient: ClassVar[bool] = False

    tolerance: Annotated[float, In("1", at_least=1e-14, at_most=0.1)] = about(
        "the last correction of each field, as a share of its range", 1e-8
    )
    max_iterations: Count = about("nonlinear iterations before a solve counts as failed", 100)
    linear_solver: Literal["auto", "direct", "iterative"] = about(
        "auto is direct for small models and iterative for large ones", "auto"
    )
    petsc_options: dict[str, str | int | float | bool] = about(
        'PETSc options that override the linear solver, such as { pc_type = "gamg" }', {}
    )

    @property
    def needs_initial(self) -> bool:
        return False

    def run(self, model: "Model") -> Iterator[float]:
        """Solve `model`, and yield the time whenever it holds a solution."""
        raise InputError(f"{type(self).__name__} does not define run()")

    def saves(self, number: int) -> bool:
        """Tell whether the fields of solution `number`, counted from 1, go into files."""
        return True


class Steady(Solve):
    """The state that no longer changes. Inputs that depend on time are taken at t = 0."""

    type: ClassVar[str] = "steady"

    def run(self, model: "Model") -> Iterator[float]:
        model.restart(initial=False)
        model.prepare(self)
        model.settle(self)
        yield 0.0


class Transient(Solve):
    """Equal steps of second order (BDF2) from t = 0."""

    type: ClassVar[str] = "transient"
    transient: ClassVar[bool] = True

    end_time: Duration = about("where the march ends")
    time_step: Duration = about("the largest step; it shrinks to divide end_time")
    start: Literal["initial", "steady"] = about(
        "from the initial values, or from the steady state of the inputs at t = 0", "initial"
    )
    saved_steps: Count = about("how many evenly spaced times go into the field files", 20)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.end_time / self.time_step > MAX_STEPS:
            raise InputError(f"end_time / time_step is over the limit of {MAX_STEPS} steps")
        return self

    @property
    def needs_initial(self) -> bool:
        return self.start == "initial"

    @property
    def steps(self) -> int:
        return math.ceil(self.end_time / self.time_step * (1 - 1e-12))

    def saves(self, number: int) -> bool:
        saved, steps = self.saved_steps, self.steps
        return number * saved // steps > (number - 1) * saved // steps

    def run(self, model: "Model") -> Iterator[float]:
        model.restart(initial=self.needs_initial)
        if not self.needs_initial:
            model.prepare(Steady())
            model.settle(self)
        model.prepare(self)
        for number in track(range(1, self.steps + 1), "time steps", self.steps):
            time = self.end_time * (number / self.steps)
            model.state.begin_step(self.end_time / self.steps, time)
            try:
                model.settle(self)
            except SolveError as error:
                raise SolveError(f"at t = {time:g} s, {error}; try a smaller time_step") from None
            yield time
