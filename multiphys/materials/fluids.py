"""Fluid properties from CoolProp (Bell et al., 2014), fitted in temperature for use in forms."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiphys.errors import InputError
from multiphys.units import show
from multiphys.values import Scope

ATMOSPHERE = 101325.0
ROOM = 293.15
_KEYS = {"density": "D", "viscosity": "V", "specific_heat": "C", "thermal_conductivity": "L"}
_FIT_ERROR = 5e-4
_MAX_DEGREE = 16


def coolprop(output: str, fluid: str, *state: Any) -> Any:
    """Return CoolProp's `output` of `fluid` in SI, at a state such as `"T", 300, "P", 1e5`."""
    # Deferred: the import takes seconds.
    from CoolProp.CoolProp import PropsSI

    # Other back ends load libraries or write tables, which a case file should not cause.
    if fluid.rpartition("::")[0] not in ("", "HEOS", "INCOMP"):
        raise InputError(f"{fluid!r}: only CoolProp's own fluids and INCOMP:: liquids can be used")
    try:
        return PropsSI(output, *state, fluid)
    except ValueError as error:
        cause = str(error).partition(" : PropsSI")[0][:200]
        raise InputError(f"CoolProp cannot give properties of {fluid!r}: {cause}") from None


@dataclass(frozen=True)
class Fluid:
    """One phase of a fluid at a fixed pressure. `limits` are temperatures in K."""

    name: str
    pressure: float
    limits: tuple[float, float] | None = None

    def properties(self) -> dict[str, "FluidProperty"]:
        return {name: FluidProperty(self, name) for name in (*_KEYS, "gas_constant")}

    @functools.cached_property
    def span(self) -> tuple[float, float]:
        """The `limits`, or else the range of the phase that is found at room temperature."""
        if self.limits:
            return self.limits
        low, high = (coolprop(end, self.name) for end in ("Tmin", "Tmax"))
        try:
            if self.name.startswith("INCOMP::"):
                return max(low, coolprop("T_freeze", self.name) + 0.1), high
            boiling = coolprop("T", self.name, "P", self.pressure, "Q", 0)
        except InputError:
            # A pure liquid without a freezing curve, or a fluid above its critical pressure.
            if self.name.startswith("INCOMP::"):
                return low, high
            boiling = 0.0
        if boiling > ROOM:
            return max(low + 0.1, 230.0), boiling - 0.1
        return max(low, boiling + 5.0, 200.0), min(high, 800.0)


@dataclass(frozen=True)
class FluidProperty:
    """A polynomial in 1/T within 0.05 % of CoolProp, held at its end values outside `span`."""

    fluid: Fluid
    name: str

    @property
    def span(self) -> tuple[float, float]:
        return self.fluid.span

    def __call__(self, at: Scope) -> Any:
        if self.name == "gas_constant":
            return coolprop("gas_constant", self.fluid.name) / coolprop("M", self.fluid.name)
        fit = _fit(self)
        low, high = (at.number(end) for end in self.span)
        offset, scale = (at.number(number) for number in fit.mapparms())
        argument = offset + scale / at.min(at.max(at.T, low), high)
        value = at.number(fit.coef[-1])
        for coefficient in fit.coef[-2::-1]:
            value = value * argument + at.number(coefficient)
        return value

    def __str__(self) -> str:
        return f"CoolProp's {self.fluid.name} at {show(self.fluid.pressure, 'Pa', 6)}"


@functools.cache
def _fit(wanted: FluidProperty) -> np.polynomial.Polynomial:
    low, high = wanted.span
    kelvin = np.linspace(low, high, 120)
    values = coolprop(
        _KEYS[wanted.name], wanted.fluid.name, "T", kelvin, "P", wanted.fluid.pressure
    )
    for degree in range(_MAX_DEGREE + 1) if np.isfinite(values).all() else ():
        fit = np.polynomial.Polynomial.fit(1 / kelvin, values, degree, w=1 / values)
        if np.abs(fit(1 / kelvin) / values - 1).max() < _FIT_ERROR:
            return fit
    raise InputError(
        f"the {wanted.name} of {wanted} is not smooth from {low:.5g} to {high:.5g} K: it boils, "
        "freezes or nears its critical point there; give a narrower valid_temperature"
    )
