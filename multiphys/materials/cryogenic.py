"""Solids at low temperatures, from the fits of NIST's cryogenic material properties database."""

import math
from dataclasses import dataclass
from typing import Any

from multiphys.values import Scope


@dataclass(frozen=True)
class LogPolynomial:
    """log10(value) = sum of a_i log10(T)^i, with T in K and the value in SI.

    The polynomial soon diverges beyond its data, so T is held within `limits`.
    """

    coefficients: tuple[float, ...]
    limits: tuple[float, float]

    def __call__(self, at: Scope) -> Any:
        low, high = (at.number(limit) for limit in self.limits)
        decade = at.number(math.log(10))
        argument = at.log(at.min(at.max(at.T, low), high)) / decade
        exponent = at.number(self.coefficients[-1])
        for coefficient in self.coefficients[-2::-1]:
            exponent = exponent * argument + at.number(coefficient)
        return at.exp(decade * exponent)

    def __str__(self) -> str:
        return "NIST's fit in T, held outside {:g} to {:g} K".format(*self.limits)


STAINLESS_304: dict[str, Any] = {
    "source": "NIST's cryogenic fits for 304 stainless steel; density from CryoSoft's AISI 304",
    "valid_temperature": (4.0, 300.0),
    "density": 7900.0,
    # The terms cancel heavily: every digit counts.
    "specific_heat": LogPolynomial(
        (22.0061, -127.5528, 303.6470, -381.0098, 274.0328, -112.9212, 24.7593, -2.239153),
        (4.0, 300.0),
    ),
    # Extrapolated above 300 K, since the warm end of a cryocooler is a little above the room.
    "thermal_conductivity": LogPolynomial(
        (-1.4087, 1.3982, 0.2543, -0.6260, 0.2334, 0.4256, -0.4658, 0.1650, -0.0199), (1.0, 400.0)
    ),
}
