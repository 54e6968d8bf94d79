"""Laminar flow: rho (du/dt + u . grad u) = div(stress) + force, and d(rho)/dt + div(rho u) = 0.

The stress is -p I + mu (grad u + grad u^T), less its 2/3 mu div(u) where the density varies.
Gravity acts on the difference of the density from that at the reference temperature, so the
pressure is without its hydrostatic part.

Elements of degree 2 are Taylor-Hood; degree 1 is of equal order, with pressure stabilisation
(PSPG). Both carry a grad-div term and, unless `upwind` is off, streamline upwinding (SUPG).
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import pydantic
import ufl

from multiphys.errors import InputError
from multiphys.inputs import Count, In, Kelvin, about, naming
from multiphys.physics.base import Physics
from multiphys.physics.coordinates import crossing_time, speed
from multiphys.physics.equation import Expr, Unknown
from multiphys.physics.flow import regime
from multiphys.physics.flow.conditions import FlowCondition, Inlet, Velocity, close_boundaries
from multiphys.physics.flow.stream import Fluid, Stream
from multiphys.values import Value

if TYPE_CHECKING:
    from multiphys.model.model import Model
    from multiphys.model.system import Layout, Part, System

Acceleration = Annotated[Value, In("m/s^2", of="t")]
ForceDensity = Annotated[Value, In("N/m^3", of="xyzrt")]

# The grad-div viscosity over rho |u| and the least distance of nodes, by degree. Taylor-Hood needs
# this much to keep the pressure from oscillating behind the corner of a uniform inlet.
_GRAD_DIV = {1: 1.0, 2: 4.0}


class Flow(Physics):
    """Fluid flow. Fields: `velocity` (m/s) and `pressure` (Pa)."""

    key: ClassVar[str] = "flow"
    stage: ClassVar[int] = 0

    degree: Annotated[Count, pydantic.Field(le=2)] = about(
        "2 for Taylor-Hood elements; 1 for equal order, which suits large meshes", 2
    )
    upwind: bool = about("stabilise along streamlines; a well-graded mesh is faster without", True)
    gravity: tuple[Acceleration, ...] | None = about("its vector, which brings buoyancy", None)
    force: tuple[ForceDensity, ...] | None = about("a body force per volume", None)
    density: Literal["variable", "boussinesq"] | None = about(
        "whether it follows temperature everywhere, or in buoyancy only; "
        "by default variable, if a pressure boundary lets the fluid expand",
        None,
    )
    temperature: Kelvin | None = about(
        "the zero of buoyancy, and where properties are read if heat is not solved; "
        "by default that of the inflow or the surroundings, or 20 degC",
        None,
    )
    initial: Velocity | None = about("velocity at the start, or first guess; by default rest", None)
    conditions: Sequence[FlowCondition] = about("boundary conditions", ())

    def reference_temperature(self) -> float | None:
        return self.temperature

    def unknowns(self, layout: "Layout") -> list[Unknown]:
        mesh = layout.mesh
        blocks = mesh.blocks_of(self.on) if self.on else layout.having("viscosity")
        velocity = Unknown(
            "velocity", "m/s", blocks, self.degree, floor=1e-9, shape=(mesh.dim,), nature="flow"
        )
        pressure = Unknown(
            name="pressure",
            unit="Pa",
            blocks=blocks,
            degree=1,
            floor=1e-6,
            conserves="mass",
            flow_unit="kg/s",
            floats=True,
            nature="flow",
        )
        return [*self.shaped(velocity, mesh), pressure]

    def add_terms(self, system: "System") -> None:
        momentum = system.equation("velocity")
        blocks, reference = momentum.unknown.blocks, system.reference_temperature
        momentum.initial = system.vector(self.initial) if self.initial else None
        system.shared["flow"] = stream = Stream(system, blocks, system.constant(reference))
        for number, condition in enumerate(self.conditions, start=1):
            with naming(f"flow.conditions[{number}]"):
                condition.claim(stream)
        parts = system.parts(blocks, reference)
        _refuse_two_fluids(parts)
        stream.fluids += [self._add_fluid(stream, part) for part in parts]
        super().add_terms(system)
        close_boundaries(stream)
        self._refuse_filling(system)
        # A pressure that is nearly uniform is judged against the stresses of the flow.
        density, viscosity = (parts[0].material.at(n, reference) for n in ("density", "viscosity"))
        system.equation("pressure").gauge = lambda sizes: (
            sizes.get("velocity", 0.0)
            * (density * sizes.get("velocity", 0.0) / 10 + viscosity / system.mesh.size)
        )

    def _is_open(self, stream: Stream) -> bool:
        pressed = (isinstance(c, Inlet) and c.pressure is not None for c in self.conditions)
        return bool(stream.having("outlet", "opening")) or any(pressed)

    def _refuse_filling(self, system: "System") -> None:
        inlets = [c for c in self.conditions if isinstance(c, Inlet)]
        entering = [c.flow_rate if c.speed is None else c.speed for c in inlets]
        filling = entering and all(isinstance(rate, float) and rate > 0 for rate in entering)
        if filling and not self._is_open(Stream.of(system)):
            raise InputError("flow: fluid enters but cannot leave; add an outlet")

    def _add_fluid(self, stream: Stream, part: "Part") -> Fluid:
        system, at = stream.system, stream.system.coordinates
        momentum, mass = system.equation("velocity"), system.equation("pressure")
        u, p, frozen, cells = momentum.u, mass.u, system.frozen, system.mesh.cells(part.blocks)
        expands = self.density == "variable" or (self.density is None and self._is_open(stream))
        expands &= system.solves("temperature") and callable(part.material.density)
        viscosity, at_rest = part["viscosity"], part.at("density", stream.reference_temperature)
        density = part["density"] if expands else at_rest
        # Without buoyancy, heat acts on the flow so weakly that solving them in turn is faster.
        density, viscosity = (
            (density, viscosity) if self.gravity else (frozen(density), frozen(viscosity))
        )

        viscous = 2 * viscosity * ufl.sym(at.grad(u))
        if expands:
            viscous -= 2 / 3 * viscosity * at.div(u) * at.identity
        inertia = density * ufl.grad(u) * system.softened(u)
        if system.transient:
            inertia += density * system.rate(u)
        inertia -= self._force(stream, part, at_rest)
        momentum.flux(part.blocks, p * at.identity - viscous)
        momentum.source(cells, "", -inertia)

        expansion = at.div(u)
        if expands:
            expansion += frozen(ufl.dot(u, ufl.grad(density)) / density)
        if expands and system.transient:
            mass.storage(part.blocks, system.rate(density), anchors=False)
            expansion += frozen(system.rate(density) / density)

        metric = at.metric(self.degree)
        tau = frozen(crossing_time(metric, u, viscosity / density))
        size = system.constant(_GRAD_DIV[self.degree]) / ufl.sqrt(ufl.tr(metric))
        grad_div = frozen(density * speed(u)) * size
        momentum.flux(part.blocks, -grad_div * expansion * at.identity, physical=False)
        momentum.relax(part.blocks, frozen(density) / tau)
        # Second derivatives vanish, or nearly, at degree 1; they are costly, so the Jacobian
        # goes without them.
        residual = inertia + ufl.grad(p)
        if self.degree > 1:
            residual -= frozen(at.div(viscous))
        if self.upwind:
            momentum.correct(cells, tau * ufl.dot(residual, ufl.grad(momentum.v) * frozen(u)))
        drift = -tau * residual if self.degree == 1 else None
        mass.flux(part.blocks, density * u if drift is None else density * u + drift)
        return Fluid(part, density, viscosity, viscous - p * at.identity, u, drift)

    def _force(self, stream: Stream, part: "Part", at_rest: Expr) -> Expr:
        system = stream.system
        force = ufl.zero(system.mesh.dim)
        if self.force:
            with naming("flow.force"):
                force += system.value(system.vector(self.force))
        if not self.gravity:
            return force
        if not system.solves("temperature"):
            raise InputError("flow.gravity acts through temperature only, and heat is not solved")
        if part.has("thermal_expansion"):
            rise = part.temperature - stream.reference_temperature
            excess = -at_rest * part["thermal_expansion"] * rise
        elif callable(part.material.density):
            excess = part["density"] - at_rest
        else:
            raise InputError(
                f"materials.{part.name} has a constant density, so gravity does nothing; "
                "give it a thermal_expansion"
            )
        with naming("flow.gravity"):
            if system.mesh.axisymmetric and self.gravity[0] != 0:
                raise InputError("must point along the axis in an axisymmetric model")
            return force + excess * system.value(system.vector(self.gravity))

    def review(self, model: "Model") -> dict[str, float]:
        return regime.review(model)


def _refuse_two_fluids(parts: Sequence["Part"]) -> None:
    mesh = parts[0].system.mesh
    holder = {block: part for part in parts for block in part.blocks}
    for first, second in ((holder.get(a), holder.get(b)) for a, b in mesh.touching.tolist()):
        if first and second and first.material.substance != second.material.substance:
            raise InputError(
                f"{first.name!r} and {second.name!r} are different fluids but share a face; "
                "put a wall between them, or give both one material"
            )
