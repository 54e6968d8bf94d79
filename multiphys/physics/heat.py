"""Heat transfer: rho c dT/dt + div(-k grad T) = source, with T in K.

A boundary without a condition is insulated: the total flux through it is zero, Peltier heat
included. Conditions on one boundary add up.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import pydantic
import ufl

from multiphys.errors import InputError
from multiphys.inputs import ANYTHING, In, Names, TemperatureValue, about
from multiphys.physics.base import Condition, Interface, Physics
from multiphys.physics.equation import Expr, Unknown
from multiphys.physics.outputs import Throughput
from multiphys.values import Value

if TYPE_CHECKING:
    from multiphys.mesh.mesh import Mesh
    from multiphys.mesh.places import Place
    from multiphys.model.system import Layout, System

STEFAN_BOLTZMANN = 5.670374419e-8
_ROOM = 293.15

Watts = Annotated[Value, In("W", of="tT")]


class HeatCondition(Condition):
    """A condition of the heat equation."""


def _spread(system: "System", power: Value | None, density: Value | None, size: float) -> Expr:
    """Return a load per unit size, given either way."""
    if power is None:
        assert density is not None
        return system.value(density)
    return system.value(power) / system.constant(size)


class Source(HeatCondition):
    """Heat released inside regions."""

    type: ClassVar[str] = "source"

    on: Names = about("regions")
    power: Watts | None = about("total power, spread evenly over their volume", None)
    value: Annotated[Value, In("W/m^3", of=ANYTHING)] | None = about("power per volume", None)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("power", "value")
        return self

    def add_terms(self, system: "System") -> None:
        heat = system.equation("temperature")
        place = system.mesh.cells(heat.regions(self.on))
        density = _spread(system, self.power, self.value, system.size(place))
        heat.source(place, f"source in {', '.join(self.on)}", density)


class Temperature(HeatCondition):
    """A prescribed temperature."""

    type: ClassVar[str] = "temperature"

    on: Names = about("boundaries")
    value: TemperatureValue = about("the temperature")

    def add_terms(self, system: "System") -> None:
        heat = system.equation("temperature")
        heat.fix(heat.boundary(self.on), ", ".join(self.on), self.value)


class Flux(HeatCondition):
    """Heat that enters through boundaries. On an inner one it is a thin heater."""

    type: ClassVar[str] = "flux"

    on: Names = about("boundaries")
    value: Annotated[Value, In("W/m^2", of=ANYTHING)] | None = about("flux into the model", None)
    power: Watts | None = about("total power, spread evenly over their area", None)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("value", "power")
        return self

    def add_terms(self, system: "System") -> None:
        heat, mesh = system.equation("temperature"), system.mesh
        heat.boundary(self.on)
        # An inner face is seen from both sides, and each takes half.
        shares: dict[Place, float] = {
            place: share
            for outer, share in ((True, 1.0), (False, 0.5))
            if not mesh.is_empty(
                place := mesh.sides(mesh.faces(self.on), heat.unknown.blocks, outer)
            )
        }
        area = sum(share * system.size(place) for place, share in shares.items())
        density = _spread(system, self.power, self.value, area)
        for place, share in shares.items():
            heat.outflow(place, f"flux on {', '.join(self.on)}", -share * density)


class Convection(HeatCondition):
    """Outward flux h (T - ambient)."""

    type: ClassVar[str] = "convection"

    on: Names = about("boundaries")
    coefficient: Annotated[Value, In("W/(m^2*K)", at_least=0, of=ANYTHING)] = about("h")
    ambient: TemperatureValue = about("temperature of the surrounding fluid")

    def add_terms(self, system: "System") -> None:
        heat = system.equation("temperature")
        place = heat.surface(self.on)
        flux = system.value(self.coefficient) * (heat.u - system.value(self.ambient))
        heat.outflow(place, f"convection on {', '.join(self.on)}", flux)
        heat.hints.append(self.ambient)
        if self.coefficient != 0:
            heat.anchors.append(place)


class Radiation(HeatCondition):
    """Outward flux emissivity sigma (T^4 - ambient^4), to surroundings that fill the whole view."""

    type: ClassVar[str] = "radiation"

    on: Names = about("boundaries")
    emissivity: Annotated[Value, In("1", at_least=0, at_most=1, of=ANYTHING)] = about("emissivity")
    ambient: Annotated[Value, In("K", at_least=0, of="xyzrt")] = about(
        "temperature of the surroundings"
    )

    def add_terms(self, system: "System") -> None:
        heat = system.equation("temperature")
        place = heat.surface(self.on)
        emitted = heat.u**4 - system.value(self.ambient) ** 4
        flux = STEFAN_BOLTZMANN * system.value(self.emissivity) * emitted
        heat.outflow(place, f"radiation on {', '.join(self.on)}", flux)
        # Cold space is a poor start: the slope of T^4 vanishes there.
        heat.hints.append(self.ambient if callable(self.ambient) else max(self.ambient, _ROOM))
        if self.emissivity != 0:
            heat.anchors.append(place)


class ThermalContact(Interface, HeatCondition):
    """A temperature jump R'' q across a joint. A resistance of zero is a perfect joint."""

    type: ClassVar[str] = "contact"

    resistance: Annotated[Value, In("m^2*K/W", at_least=0, of="xyzrt")] | None = about(
        "resistance of unit area, R''", None
    )
    conductance: Annotated[Value, In("W/(m^2*K)", above=0, of="xyzrt")] | None = about(
        "its inverse", None
    )

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("resistance", "conductance")
        return self

    def shape(self, unknown: Unknown, mesh: "Mesh") -> Unknown:
        return unknown if self.resistance == 0 else unknown.cut(self.faces(mesh))

    def add_terms(self, system: "System") -> None:
        heat = system.equation("temperature")
        place = heat.contact(self.faces(system.mesh))
        if self.conductance is not None:
            heat.transfer(place, system.value(self.conductance)("+") * ufl.jump(heat.u))
        elif self.resistance:
            heat.transfer(place, ufl.jump(heat.u) / system.value(self.resistance)("+"))


class Heat(Physics):
    """Heat transfer. Fields: `temperature` (K) and `heat_flux` (W/m^2)."""

    key: ClassVar[str] = "heat"

    initial: TemperatureValue | None = about(
        "temperature at the start of a transient; in a steady solve, the first guess", None
    )
    conditions: Sequence[HeatCondition] = about("sources and boundary conditions", ())

    def unknowns(self, layout: "Layout") -> list[Unknown]:
        temperature = Unknown(
            name="temperature",
            unit="K",
            blocks=layout.mesh.blocks_of(self.on),
            degree=self.degree,
            conserves="energy",
            flow_unit="W",
            floor=1e-3,
            needs="a temperature, convection or radiation condition",
            positive=True,
        )
        return [self.shaped(temperature, layout.mesh)]

    def add_terms(self, system: "System") -> None:
        heat = system.equation("temperature")
        heat.initial = self.initial
        if system.needs_initial and self.initial is None:
            raise InputError('heat.initial is required by a transient solve, as in "20 degC"')
        for part in system.parts(heat.unknown.blocks):
            flux = -part["thermal_conductivity"] * ufl.grad(heat.u)
            heat.flux(part.blocks, flux)
            system.derive("heat_flux", "W/m^2", part.blocks, flux)
            if system.transient:
                capacity = part["density"] * part["specific_heat"]
                heat.storage(part.blocks, capacity * system.rate(heat.u))
        super().add_terms(system)


class HeatFlow(Throughput):
    """Heat that leaves through boundaries, in W, from the reactions of the equations."""

    type: ClassVar[str] = "heat_flow"
    field: ClassVar[str] = "temperature"
