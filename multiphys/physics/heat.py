"""Heat transfer: rho c (dT/dt + u . grad T) + div(-k grad T) = source, with T in K.

A boundary without a condition is insulated: the total flux through it is zero, Peltier heat
included. Conditions on one boundary add up.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import pydantic
import ufl

from multiphys import parallel
from multiphys.errors import InputError
from multiphys.inputs import ANYTHING, Count, In, Kelvin, Names, TemperatureValue, about, naming
from multiphys.physics.base import Condition, Interface, Physics
from multiphys.physics.convection import Convected
from multiphys.physics.equation import Expr, Unknown
from multiphys.physics.flow.stream import Stream
from multiphys.physics.outputs import Throughput
from multiphys.progress import log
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

    @property
    def surroundings(self) -> Value | None:
        """The temperature that the condition names, if any."""
        return None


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
    """A prescribed temperature. On an inlet that touches a solid, it acts as an inflow."""

    type: ClassVar[str] = "temperature"

    on: Names = about("boundaries")
    value: TemperatureValue = about("the temperature")

    @property
    def surroundings(self) -> Value:
        return self.value

    def add_terms(self, system: "System") -> None:
        heat = system.equation("temperature")
        inlets = [name for name in self.on if _would_pin_a_solid(system, name)]
        if inlets:
            log.warning(
                "a fixed temperature on the inlet %s would also hold the solid at its rim; "
                'it acts as type = "inflow"',
                ", ".join(inlets),
            )
            Inflow(on=inlets, value=self.value).add_terms(system)
        if rest := [name for name in self.on if name not in inlets]:
            heat.fix(heat.boundary(rest), ", ".join(rest), self.value)


def _would_pin_a_solid(system: "System", name: str) -> bool:
    if not system.solves("velocity"):
        return False
    stream, mesh, heat = Stream.of(system), system.mesh, system.equation("temperature")
    entering = stream.mask([name]) & stream.mask(stream.having("inlet", "opening"))
    solids = mesh.cells(heat.unknown.blocks - stream.blocks)
    return system.touch("temperature", stream.place(("entering", name), entering), solids)


class Inflow(HeatCondition):
    """The temperature of the fluid that enters, wherever and whenever it does.

    The total flux is that of fluid at this temperature (Danckwerts, 1953), so no heat is lost by
    conduction upstream. Where fluid leaves, it takes its own temperature along.
    """

    type: ClassVar[str] = "inflow"

    on: Names = about("inlets, outlets or openings of the flow")
    value: TemperatureValue = about("the temperature")

    @property
    def surroundings(self) -> Value:
        return self.value

    def add_terms(self, system: "System") -> None:
        convected = Convected.of(system)
        stream = convected.stream
        crossed = stream.mask(stream.having("inlet", "outlet", "opening"))
        for name in self.on:
            if not parallel.anywhere(system.mesh.comm, stream.mask([name]) & crossed):
                raise InputError(f"{name!r} is no inlet, outlet or opening of the flow")
            convected.inflows[name] = self.value
        system.equation("temperature").hints.append(self.value)


class PeriodicHeat(HeatCondition):
    """Developed heat transfer in a periodic flow: the temperature repeats, but for a step from
    cell to cell that carries off the heat put in."""

    type: ClassVar[str] = "periodic"

    on: Annotated[Names, pydantic.Field(min_length=2, max_length=2)] = about(
        "the upstream and the downstream boundary, solids included"
    )
    value: Kelvin = about("bulk temperature on the upstream boundary")

    @property
    def surroundings(self) -> Value:
        return self.value

    @property
    def _step(self) -> str:
        return f"temperature step after {self.on[0]}"

    def shape(self, unknown: Unknown, mesh: "Mesh") -> Unknown:
        return unknown.repeated(*(mesh.faces([name]) for name in self.on))

    def unknowns(self, field: Unknown) -> list[Unknown]:
        return [field.uniform(self._step, "K", field.floor)]

    def tilt(self, system: "System") -> None:
        """Add the rise along the cell to the part of the temperature that repeats."""
        heat, at = system.equation("temperature"), system.coordinates
        first, second = (system.centre(heat.surface([name])) for name in self.on)
        slope = (second - first) / ((second - first) @ (second - first))
        along = ufl.dot(at.x - system.value(tuple(first)), system.value(tuple(slope)))
        heat.u += system.equation(self._step).u * along

    def add_terms(self, system: "System") -> None:
        convected, heat = Convected.of(system), system.equation("temperature")
        convected.repeated |= set(self.on)
        upstream = system.equation("velocity").surface(self.on[:1])
        for place, fluid in convected.stream.along(upstream):
            leaving = system.coordinates.across(fluid.mass_flux)
            excess = heat.u - system.value(self.value)
            system.equation(self._step).outflow(place, "", leaving * excess)
        heat.anchors.append(upstream)
        heat.hints.append(self.value)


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

    @property
    def surroundings(self) -> Value:
        return self.ambient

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
    degree: Annotated[Count, pydantic.Field(le=3)] | None = about(  # type: ignore[assignment]
        "polynomial degree of the elements; by default that of the flow, or 2", None
    )
    upwind: bool = about("stabilise along the streamlines of a flow", True)
    conditions: Sequence[HeatCondition] = about("sources and boundary conditions", ())

    def reference_temperature(self) -> float | None:
        """Return that of the first inflow, or the middle of those that other conditions name."""
        named = [c for c in self.conditions if isinstance(c.surroundings, float)]
        inflows = [c for c in named if isinstance(c, Inflow)][:1]
        values: list[Any] = [c.surroundings for c in inflows or named]
        if values:
            return (min(values) + max(values)) / 2
        return self.initial if isinstance(self.initial, float) else None

    def unknowns(self, layout: "Layout") -> list[Unknown]:
        velocity = layout.declared.get("velocity")
        temperature = Unknown(
            name="temperature",
            unit="K",
            blocks=layout.mesh.blocks_of(self.on),
            degree=self.degree or (velocity.degree if velocity else 2),
            conserves="energy",
            flow_unit="W",
            floor=1e-3,
            needs="a temperature, convection or radiation condition",
            positive=True,
            nature="transport" if velocity else "diffusion",
        )
        return self.shaped(temperature, layout.mesh)

    def add_terms(self, system: "System") -> None:
        heat = system.equation("temperature")
        heat.initial = self.initial
        if system.needs_initial and self.initial is None:
            raise InputError('heat.initial is required by a transient solve, as in "20 degC"')
        flowing = Stream.of(system).blocks if system.solves("velocity") else frozenset()
        for part in system.parts(heat.unknown.blocks):
            flux = -part["thermal_conductivity"] * ufl.grad(heat.u)
            heat.flux(part.blocks, flux)
            system.derive("heat_flux", "W/m^2", part.blocks, flux)
            if system.transient and (still := part.blocks - flowing):
                heat.storage(still, part["density"] * part["specific_heat"] * system.rate(heat.u))
        super().add_terms(system)

    def begin(self, system: "System") -> None:
        for number, condition in enumerate(self.conditions, start=1):
            if isinstance(condition, PeriodicHeat):
                with naming(f"heat.conditions[{number}]"):
                    condition.tilt(system)

    def finish(self, system: "System") -> None:
        if system.solves("velocity"):
            Convected.of(system).add_terms(self.upwind)


class HeatFlow(Throughput):
    """Heat that leaves through boundaries, in W, from the reactions of the equations."""

    type: ClassVar[str] = "heat_flow"
    field: ClassVar[str] = "temperature"
