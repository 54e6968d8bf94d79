"""Schmidt's isothermal Stirling cycle with sinusoidal volumes: Guo (2014), section 2.3.2.

At the cycle angle phi the cold space holds V_C (1 + cos phi) / 2 and the hot space
V_H (1 + cos(phi - alpha)) / 2, so the cold space leads by the phase alpha. The gas is ideal, its
pressure is uniform and the regenerator is perfect. Angles are in radians.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiphys.errors import InputError


@dataclass(frozen=True)
class Cycle:
    """A cycle with the pressure p_mean sqrt(1 - delta^2) / (1 + delta cos(phi - theta)), Eq. 2.7.

    Heats and work are in J per cycle, and all are positive when the machine cools.
    """

    cold_volume: float
    hot_volume: float
    phase: float
    temperature_ratio: float
    delta: float
    theta: float
    mean_pressure: float

    @property
    def pressure_ratio(self) -> float:
        """The greatest pressure over the least."""
        return (1 + self.delta) / (1 - self.delta)

    @property
    def max_pressure(self) -> float:
        return self.mean_pressure * math.sqrt(self.pressure_ratio)

    @property
    def min_pressure(self) -> float:
        return self.mean_pressure / math.sqrt(self.pressure_ratio)

    @property
    def heat_absorbed(self) -> float:
        """The integral of p dV over the cold space, Eq. 2.8."""
        swing = self.delta * math.sin(self.theta) / (1 + math.sqrt(1 - self.delta**2))
        return math.pi * self.mean_pressure * self.cold_volume * swing

    @property
    def heat_rejected(self) -> float:
        """The integral of -p dV over the hot space, Eq. 2.9."""
        return self.temperature_ratio * self.heat_absorbed

    @property
    def work(self) -> float:
        """The net work done on the gas."""
        return self.heat_rejected - self.heat_absorbed

    def pressure(self, angle: Any) -> Any:
        """Return the pressure at a cycle angle, or at an array of them."""
        return self.max_pressure * (1 - self.delta) / (1 + self.delta * np.cos(angle - self.theta))

    def volumes(self, angle: Any) -> tuple[Any, Any]:
        """Return the volumes of the cold and the hot space, Eqs. 2.2 and 2.3."""
        cold, hot = 1 + np.cos(angle), 1 + np.cos(angle - self.phase)
        return self.cold_volume * cold / 2, self.hot_volume * hot / 2


def schmidt_cycle(
    *,
    cold_volume: float,
    hot_volume: float,
    dead_volume: float,
    cold_temperature: float,
    hot_temperature: float,
    phase: float = math.pi / 2,
    gas_mass: float | None = None,
    gas_constant: float | None = None,
    fill_pressure: float | None = None,
    fill_temperature: float | None = None,
    dead_temperature: float | None = None,
    printed_fill: bool = False,
) -> Cycle:
    """Return the cycle of two swept volumes (peak to peak) and a dead volume.

    The dead volume is at `dead_temperature`, by default the mean of the two others (Eq. 2.5). For
    parts V_i at T_i, give sum(V_i) / sum(V_i / T_i). The amount of gas is set by one of:

    - `gas_mass`, with its `gas_constant` in J/(kg K);
    - `fill_pressure`, with both spaces at mid-stroke and all gas at `fill_temperature`, or,
      without that, each space at its working temperature;
    - `fill_pressure` and `printed_fill`, for Eq. 2.14. It takes the gas from mid-stroke into the
      cycle by Boyle's law, and so conserves mass only when the temperatures are equal.
    """
    if (gas_mass is None) == (fill_pressure is None):
        raise InputError("give exactly one of gas_mass and fill_pressure")
    if printed_fill and (fill_pressure is None or fill_temperature is not None):
        raise InputError("Eq. 2.14 takes a fill_pressure and no fill_temperature")
    if dead_temperature is None:
        dead_temperature = (cold_temperature + hot_temperature) / 2
    if min(cold_volume, hot_volume, cold_temperature, hot_temperature, dead_temperature) <= 0:
        raise InputError("the swept volumes and the temperatures must be above 0")
    if dead_volume < 0:
        raise InputError("dead_volume must be at least 0")

    # The sum of V / T over the spaces is mean * (1 + delta cos(phi - theta)), Eq. 2.4.
    cold, hot = cold_volume / (2 * cold_temperature), hot_volume / (2 * hot_temperature)
    mean = cold + hot + dead_volume / dead_temperature
    along, across = cold + hot * math.cos(phase), hot * math.sin(phase)
    # Eq. 2.13 with a plain arctangent is wrong where `along` is negative.
    delta, theta = math.hypot(along, across) / mean, math.atan2(across, along)
    if delta > 1 - 1e-12:
        raise InputError("the gas is squeezed to no volume: give it a dead volume or a phase")

    filled = (cold_volume + hot_volume) / 2 + dead_volume
    if fill_pressure is None:
        if gas_mass is None or gas_constant is None:
            raise InputError("gas_mass needs its gas_constant")
        mass_times_r = gas_mass * gas_constant
    elif printed_fill:
        pressure = fill_pressure * filled / (filled - cold_volume * math.sin(phase) / 2)
        mass_times_r = pressure * mean * (1 - delta * math.sin(phase - theta))
    elif fill_temperature is None:
        mass_times_r = fill_pressure * mean
    else:
        mass_times_r = fill_pressure * filled / fill_temperature
    mean_pressure = mass_times_r / (mean * math.sqrt(1 - delta**2))
    ratio = hot_temperature / cold_temperature
    return Cycle(cold_volume, hot_volume, phase, ratio, delta, theta, mean_pressure)
