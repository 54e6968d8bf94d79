"""The ideal, isothermal Stirling cooler in closed form (Guo, 2014, section 2.3).

Two chambers change their volumes sinusoidally, the cold one leading. The regenerator is perfect
and the pressure uniform. The fill pressure is that with both diaphragms flat, at mid-stroke.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
import pydantic

from multiphys.correlations.schmidt import Cycle, schmidt_cycle
from multiphys.correlations.stirling_losses import peak
from multiphys.errors import InputError
from multiphys.inputs import In, Inputs, Kelvin, Positive, about
from multiphys.results.record import Quantity
from multiphys.runs.study import Materials, Study

if TYPE_CHECKING:
    from multiphys.runs.run import Run


@dataclass(frozen=True)
class _Angle(In):
    """An angle within half a turn. Angles are pure numbers, so only the range shows a lost unit."""

    def _in_range(self, value: float) -> float:
        if abs(value) > math.pi * (1 + 1e-12):
            raise InputError(
                f"must be from -180 deg to 180 deg, not {math.degrees(value):.5g} deg; "
                'a bare number is in radians, so write degrees as in "90 deg"'
            )
        return super()._in_range(value)


class Machine(Inputs):
    """What the ideal cooler and the one with losses share."""

    cold_temperature: Kelvin = about("of the heat source", 288.15, stated="section 2.4.1")
    hot_temperature: Kelvin = about("of the heat sink", 313.15, stated="section 2.4.1")
    swept_volume: Annotated[float, In("m^3", above=0)] = about(
        "of the cold chamber, peak to peak", 0.48e-9, stated="section 3.2"
    )
    swept_ratio: Positive = about("hot over cold swept volume", 1.0, stated="section 2.4.3")
    phase: Annotated[float, _Angle("rad")] = about(
        'lead of the cold volume, as in "90 deg"', math.pi / 2, stated="section 2.4.3"
    )
    frequency: Annotated[float, In("Hz", above=0)] = about(
        "of the cycle", 200.0, stated="section 2.4.3"
    )
    fill_pressure: Annotated[float, In("Pa", above=0)] = about(
        "absolute, with both diaphragms flat", 2e5, stated="section 2.2.1"
    )
    fill: Literal["printed", "exact"] = about(
        "amount of gas: printed (Eq. 2.14) or exact (mass is conserved)",
        "printed",
        stated="Eq. 2.14",
    )

    def cycle(
        self, dead_volume: float, hot: float, phase: float, fill_temperature: float | None = None
    ) -> Cycle:
        """Return the ideal cycle with the hot gas at the temperature `hot`."""
        return schmidt_cycle(
            cold_volume=self.swept_volume,
            hot_volume=self.swept_volume * self.swept_ratio,
            dead_volume=dead_volume,
            cold_temperature=self.cold_temperature,
            hot_temperature=hot,
            phase=phase,
            fill_pressure=self.fill_pressure,
            fill_temperature=fill_temperature,
            printed_fill=self.fill == "printed",
        )


class Ideal(Machine):
    dead_ratio: Annotated[float, In("1", at_least=0)] = about(
        "dead volume over the swept volume of dead_basis",
        0.7,
        derived="0.4 unswept (Fig. 2.6b), and 0.3 in the pores of 0.17 mm^3 (section 3.2)",
    )
    dead_basis: Literal["cold", "mean"] = about(
        "cold (that chamber's swept volume) or mean (of both)", "cold", stated="section 2.3.2"
    )
    fill_temperature: Kelvin | None = about(
        "of all gas at an exact fill; by default each space is at its working temperature", None
    )

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.hot_temperature < self.cold_temperature:
            raise InputError("hot_temperature must not be below cold_temperature")
        if self.fill_temperature is not None and self.fill == "printed":
            raise InputError("Eq. 2.14 has no fill_temperature; set fill=exact to use it")
        return self


def evaluate(ideal: Ideal, materials: Materials, run: "Run") -> dict[str, float]:
    swept = ideal.swept_volume * (1 + ideal.swept_ratio)
    dead = ideal.dead_ratio * (ideal.swept_volume if ideal.dead_basis == "cold" else swept / 2)
    lift = ideal.hot_temperature - ideal.cold_temperature

    def at(phase: float) -> Cycle:
        return ideal.cycle(dead, ideal.hot_temperature, phase, ideal.fill_temperature)

    cycle = at(ideal.phase)
    best_phase = peak(lambda phase: at(phase).heat_absorbed, 1e-3, math.pi)

    angle = np.linspace(0, 2 * math.pi, 181)
    cold, hot = cycle.volumes(angle)
    pressure = ("pressure", "Pa", cycle.pressure(angle))
    cold_volume, hot_volume = ("cold volume", "m^3", cold), ("hot volume", "m^3", hot)
    for name, columns in {
        "cycle": [("angle", "rad", angle), pressure, cold_volume, hot_volume],
        "pv_cold": [cold_volume, pressure],
        "pv_hot": [hot_volume, pressure],
        "pv_total": [("total volume", "m^3", cold + hot + dead), pressure],
    }.items():
        rows = range(len(angle))
        run.curve(name, [{n: Quantity(v[i], unit) for n, unit, v in columns} for i in rows])

    return {
        "pressure_ratio": cycle.pressure_ratio,
        "max_over_fill_pressure": cycle.max_pressure / ideal.fill_pressure,
        "max_pressure": cycle.max_pressure,
        "min_pressure": cycle.min_pressure,
        "mean_pressure": cycle.mean_pressure,
        "delta": cycle.delta,
        "theta": cycle.theta,
        "dimensionless_heat": cycle.heat_absorbed / (ideal.fill_pressure * swept),
        "heat_per_cycle": cycle.heat_absorbed,
        "work_per_cycle": cycle.work,
        "heat_absorbed": ideal.frequency * cycle.heat_absorbed,
        "heat_rejected": ideal.frequency * cycle.heat_rejected,
        "work": ideal.frequency * cycle.work,
        "best_phase": best_phase,
        "share_of_best": cycle.heat_absorbed / at(best_phase).heat_absorbed,
    } | ({"cop": ideal.cold_temperature / lift} if lift else {})


STUDY = Study(
    name="stirling-schmidt",
    inputs=Ideal,
    evaluate=evaluate,
    quantities={
        "pressure_ratio": ("1", "max_pressure / min_pressure"),
        "max_over_fill_pressure": ("1", "max_pressure / fill_pressure, Eq. 2.14"),
        "max_pressure": ("Pa", "greatest pressure of the cycle"),
        "min_pressure": ("Pa", "least pressure of the cycle"),
        "mean_pressure": ("Pa", "time mean of the pressure"),
        "delta": ("1", "relative swing of 1 / pressure, Eq. 2.10"),
        "theta": ("rad", "cycle angle of the least pressure, Eq. 2.13"),
        "dimensionless_heat": ("1", "heat_per_cycle / (fill_pressure (V_C + V_H)), Eq. 2.15"),
        "heat_per_cycle": ("J", "into the cold gas, Eq. 2.8"),
        "work_per_cycle": ("J", "net, on the gas"),
        "heat_absorbed": ("W", "cycle mean, into the cold gas"),
        "heat_rejected": ("W", "cycle mean, out of the hot gas"),
        "work": ("W", "cycle mean, net, on the gas"),
        "best_phase": ("rad", "phase at which most heat is absorbed"),
        "share_of_best": ("1", "heat_absorbed over its value at best_phase"),
        "cop": ("1", "heat_absorbed / work, which is Carnot's; none at equal temperatures"),
    },
)

if __name__ == "__main__":
    STUDY.main()
