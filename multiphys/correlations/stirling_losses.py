"""The losses of a Stirling cooler with a pillar regenerator: Guo (2014), sections 2.4 and 3.4.

The pillars stand on an equilateral lattice whose rows are 0.289 transverse pitches apart, as in
the first block of the thesis' Table 3.1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from multiphys.correlations.schmidt import Cycle, schmidt_cycle

ZUKAUSKAS_REYNOLDS = (10.0, 100.0)
CHAMBER_REYNOLDS = (10.0, 100.0)
# Lee's drag is infinite here, where the cylinders of a square array touch.
LEAST_POROSITY = 0.2146
_LEE = ((4.825, -0.166, 0.001777), (-17.754, 0.5893, -0.00616), (15.911, -0.4736, 0.004836))


def chamber_nusselt(reynolds: float) -> float:
    """Return Nu = 0.316 Re^0.31 between a chamber's gas and its wall, Eq. 2.22."""
    return 0.316 * reynolds**0.31


def pillar_nusselt(reynolds: float, prandtl: float) -> float:
    """Return Zukauskas' 0.9 Re^0.4 Pr^0.36, on the diameter and the gap velocity, Eq. 2.27."""
    return 0.9 * reynolds**0.4 * prandtl**0.36


def gap_speedup(porosity: float, diagonal: bool = True) -> float:
    """Return the velocity in a gap between pillars over the superficial velocity.

    The diagonal gaps are the narrowest passage; otherwise the gap within a row is taken.
    """
    neighbour = math.sqrt(math.pi / (2 * math.sqrt(3) * (1 - porosity)))
    transverse = math.sqrt(3) * neighbour
    return transverse / (2 * (neighbour - 1) if diagonal else transverse - 1)


def effectiveness(ntu: float, blows: int = 1) -> float:
    """Return NTU / (blows + NTU). Eq. 2.26 counts one blow; with two, the resistances of
    storing and of returning the heat are in series."""
    return ntu / (blows + ntu)


def lee_darcy(porosity: float) -> float:
    """Return d^2 / K of a bank of cylinders, after Lee: Eq. 2.32."""
    return 31 * (1 - porosity) ** 1.3 / (porosity**3 * (porosity - LEAST_POROSITY))


def lee_forchheimer(porosity: float, reynolds: float) -> float:
    """Return Lee's F, Eqs. 2.33 and 2.34, in dp / L = (d^2 / K + F Re) mu U / d^2.

    It is a polynomial fit, which turns negative far from its data.
    """
    series = float(np.polynomial.polynomial.polyval2d(porosity, reynolds, _LEE))
    return (1 - porosity) ** 1.4 / (porosity**3 * (porosity - LEAST_POROSITY)) * series


@dataclass(frozen=True)
class Balance:
    """The gas temperatures and the cycle-mean heat flows, in W and positive when cooling."""

    cold_gas: float
    hot_gas: float
    gas_absorbs: float
    gas_rejects: float
    leak: float
    friction: float

    @property
    def cooling(self) -> float:
        """The heat taken from the source, Eq. 2.18."""
        return self.gas_absorbs - self.leak

    @property
    def rejected(self) -> float:
        """The heat given to the sink, Eq. 2.19, which leaves out the heat of friction."""
        return self.gas_rejects - self.leak

    @property
    def work(self) -> float:
        """The net work on the gas, and that lost to friction."""
        return self.gas_rejects - self.gas_absorbs + self.friction

    @property
    def cop(self) -> float:
        return self.cooling / self.work

    @property
    def cop_without_recovery(self) -> float:
        """The COP when the work that the gas does in the cold space is lost (section 2.5)."""
        return self.cooling / (self.gas_rejects + self.friction)


def energy_balance(
    absorbed: Callable[[float], float],
    source: float,
    sink: float,
    chamber: float = math.inf,
    leak: float = 0.0,
    friction: float = 0.0,
) -> Balance:
    """Solve Eqs. 2.18 to 2.24 between the temperatures `source` and `sink`, the higher one.

    `absorbed(tau)` is the positive heat flow into the cold gas at the ratio tau of the gas
    temperatures. `chamber` is each chamber's hA and `leak` the conductance from the hot to the
    cold gas, both in W/K. `friction` is the work loss of Eq. 2.30, in W.
    """

    def at(ratio: float) -> Balance:
        heat = absorbed(ratio)
        lift = (sink - source + (1 + ratio) * heat / chamber) / (1 + 2 * leak / chamber)
        cold = source - (heat - leak * lift) / chamber
        return Balance(cold, cold + lift, heat, ratio * heat, leak * lift, friction)

    def miss(ratio: float) -> float:
        balance = at(ratio)
        return balance.hot_gas - ratio * balance.cold_gas

    high = 2 * sink / source
    while miss(high) > 0:
        high *= 2
    return at(scipy.optimize.brentq(miss, 1.0, high, xtol=1e-14))


def peak(function: Callable[[float], float], low: float, high: float) -> float:
    """Return where a smooth function is greatest from `low` to `high`."""
    grid = np.linspace(low, high, 21)
    best = int(np.argmax([function(x) for x in grid.tolist()]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(scipy.optimize.minimize_scalar(lambda x: -function(x), bounds=bounds).x)


def no_load(
    *,
    cold_volume: float,
    hot_volume: float,
    dead_volume: float,
    phase: float,
    sink: float,
    fill_pressure: float,
    pressure_amplitude: float,
    frequency: float,
    conductance: float,
) -> tuple[float, float]:
    """Return the temperature drop at which wall conduction takes all the cooling, and the stroke.

    The gas is filled at the temperature `sink`. The diaphragms move about mid-stroke through the
    share of the full volumes, at most 1, at which (p_max - p_min) / 2 is `pressure_amplitude`.
    """

    def cycle(cold: float, stroke: float) -> Cycle:
        unswept = (1 - stroke) / 2
        parts = [(unswept * cold_volume, cold), (unswept * hot_volume, sink)]
        parts.append((dead_volume, (cold + sink) / 2))
        dead = sum(volume for volume, _ in parts)
        return schmidt_cycle(
            cold_volume=stroke * cold_volume,
            hot_volume=stroke * hot_volume,
            dead_volume=dead,
            dead_temperature=dead / sum(volume / kelvin for volume, kelvin in parts),
            cold_temperature=cold,
            hot_temperature=sink,
            phase=phase,
            fill_pressure=fill_pressure,
            fill_temperature=sink,
        )

    def stroke(cold: float) -> float:
        # delta is proportional to the stroke, and the amplitude is p delta / (1 - delta^2).
        full = cycle(cold, 1.0)
        relative = pressure_amplitude / (full.mean_pressure * math.sqrt(1 - full.delta**2))
        return min(1.0, 2 * relative / (1 + math.hypot(1, 2 * relative)) / full.delta)

    def surplus(drop: float) -> float:
        cold = sink - drop
        return frequency * cycle(cold, stroke(cold)).heat_absorbed - conductance * drop

    drop = scipy.optimize.brentq(surplus, 0.0, sink * (1 - 1e-9))
    return drop, stroke(sink - drop)
