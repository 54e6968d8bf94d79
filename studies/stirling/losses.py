"""A Stirling micro-cooler with its losses, in closed form (Guo, 2014, sections 2.4, 2.5, 3.4).

Schmidt's cycle runs between gas temperatures that follow from the heat transfer in the chambers.
Wall conduction and the regenerator's ineffectiveness carry heat back, and its pressure drop costs
work. Gas properties are taken at the fill pressure and the mean of source and sink.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
import pydantic

from multiphys.correlations import stirling_losses as laws
from multiphys.errors import InputError
from multiphys.inputs import In, Length, Positive, about, naming
from multiphys.materials.material import Material
from multiphys.progress import log
from multiphys.runs.study import Materials, Study
from multiphys.studies.stirling.schmidt import Machine

if TYPE_CHECKING:
    from multiphys.runs.run import Run

Area = Annotated[float, In("m^2", above=0)]
_WALLS = "section 2.4.2.2"
_GAS = ("density", "viscosity", "specific_heat", "thermal_conductivity")
_SEARCHED_POROSITY = (0.6, 0.98)
_COMPARED_POROSITY = (0.798, 0.916)


class Cooler(Machine):
    porosity: Annotated[float, In("1", above=laws.LEAST_POROSITY), pydantic.Field(lt=1)] = about(
        "of the regenerator", 0.864, stated="Fig. 2.9"
    )
    pillar_diameter: Length = about("in the regenerator", 20e-6, stated="section 2.2.3")
    regenerator_length: Length = about("along the flow", 0.5e-3, stated="section 2.2.1")
    regenerator_width: Length = about("of the passage", 2.25e-3, derived="Appendix F")
    regenerator_height: Length = about(
        "of the passage", 100e-6, assumed="suits Tables 2.1 and 2.2; the text implies 150 um"
    )
    unswept_ratio: Annotated[float, In("1", at_least=0)] = about(
        "dead volume outside the regenerator over swept_volume", 0.4, assumed="as in Fig. 2.6b"
    )
    dead_ratio: Positive | None = about(
        "all dead volume over swept_volume, in place of unswept_ratio and the pores", None
    )
    chamber_area: Area = about(
        "heat transfer area of each chamber", 8.5e-6, assumed="the dish and the unswept space"
    )
    chamber_diameter: Length | None = about(
        "hydraulic diameter in Eq. 2.22; by default that of the empty passage",
        None,
        assumed="gives the stated Re of 10 at 100 Hz",
    )
    face_area: Area = about("area behind cooling_flux", 0.3375e-6, derived="2.25 mm by 0.15 mm")
    oxide_thickness: Length = about("in the floor and in the lid", 2e-6, stated=_WALLS)
    coating_thickness: Length = about("on the floor and on the lid", 12e-6, stated=_WALLS)
    sidewall_thickness: Length = about("of each side wall", 50e-6, stated=_WALLS)
    ntu_variant: Literal["printed", "peak_flow", "two_blows"] = about(
        "printed; peak_flow (in Eq. 2.25); two_blows (NTU / (2 + NTU), on the gap within a row)",
        "printed",
        stated="Eqs. 2.25 to 2.29",
    )
    drag_velocity: Literal["superficial", "interstitial"] = about(
        "U in Eq. 2.31: superficial or interstitial", "superficial", assumed="as in Darcy's law"
    )
    pressure_amplitude: Annotated[float, In("Pa", above=0)] = about(
        "the most that the diaphragms can raise; for the no_load quantities only",
        1600.0,
        stated="section 3.4",
    )

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.hot_temperature <= self.cold_temperature:
            raise InputError("hot_temperature must be above cold_temperature")
        if not 1e-9 < self.phase < math.pi - 1e-9:
            raise InputError("phase must be between 0 deg and 180 deg, or nothing is cooled")
        if self.dead_ratio is not None and "unswept_ratio" in self.model_fields_set:
            raise InputError("give dead_ratio or unswept_ratio, not both")
        return self

    @property
    def section(self) -> float:
        return self.regenerator_width * self.regenerator_height

    @property
    def volume_flow(self) -> float:
        """The cycle mean: each chamber's swept volume passes once per cycle."""
        return self.frequency * self.swept_volume * (1 + self.swept_ratio)

    def dead_volume(self, porosity: float) -> float:
        if self.dead_ratio is not None:
            return self.dead_ratio * self.swept_volume
        pores = porosity * self.section * self.regenerator_length
        return self.unswept_ratio * self.swept_volume + pores

    def absorbed(self, porosity: float) -> Callable[[float], float]:
        """Return the heat flow into the cold gas, which depends on the temperature ratio alone."""
        dead, cold = self.dead_volume(porosity), self.cold_temperature
        return lambda tau: self.frequency * self.cycle(dead, tau * cold, self.phase).heat_absorbed


@dataclass(frozen=True)
class Regenerator:
    reynolds: float
    ntu: float
    effectiveness: float
    forchheimer: float
    pressure_drop: float


def regenerator(cooler: Cooler, gas: list[float], porosity: float) -> Regenerator:
    """Compose Eqs. 2.25 to 2.29 and 2.31 to 2.34."""
    density, viscosity, specific_heat, conductivity = gas
    diameter, variant = cooler.pillar_diameter, cooler.ntu_variant
    velocity, per_velocity = cooler.volume_flow / cooler.section, density * diameter / viscosity
    reynolds = per_velocity * velocity * laws.gap_speedup(porosity, variant != "two_blows")
    nusselt = laws.pillar_nusselt(reynolds, viscosity * specific_heat / conductivity)
    wetted = 4 * (1 - porosity) / diameter * cooler.section * cooler.regenerator_length
    flow = density * cooler.volume_flow * (math.pi / 2 if variant == "peak_flow" else 1)
    ntu = nusselt * conductivity / diameter * wetted / (flow * specific_heat)
    effectiveness = laws.effectiveness(ntu, 2 if variant == "two_blows" else 1)

    velocity /= porosity if cooler.drag_velocity == "interstitial" else 1
    forchheimer = laws.lee_forchheimer(porosity, per_velocity * velocity)
    drag = laws.lee_darcy(porosity) + max(forchheimer, 0.0) * per_velocity * velocity
    drop = drag * viscosity * velocity * cooler.regenerator_length / diameter**2
    return Regenerator(reynolds, ntu, effectiveness, forchheimer, drop)


def evaluate(cooler: Cooler, materials: Materials, run: "Run") -> dict[str, float]:
    source, sink = cooler.cold_temperature, cooler.hot_temperature
    width, height = cooler.regenerator_width, cooler.regenerator_height
    gas, (oxide, coating, sidewall) = _properties(cooler, materials)
    density, viscosity, specific_heat, conductivity = gas
    lid = (oxide * cooler.oxide_thickness + coating * cooler.coating_thickness) * width
    walls = 2 * (lid + sidewall * cooler.sidewall_thickness * height) / cooler.regenerator_length
    diameter = cooler.chamber_diameter or 2 * cooler.section / (width + height)
    reynolds = density * cooler.volume_flow / cooler.section * diameter / viscosity
    coefficient = laws.chamber_nusselt(reynolds) * conductivity / diameter

    def balance(
        porosity: float, chamber: float = coefficient * cooler.chamber_area
    ) -> laws.Balance:
        matrix = regenerator(cooler, gas, porosity)
        carried = (1 - matrix.effectiveness) * density * cooler.volume_flow * specific_heat
        friction = matrix.pressure_drop * cooler.volume_flow
        absorbed = cooler.absorbed(porosity)
        return laws.energy_balance(absorbed, source, sink, chamber, walls + carried, friction)

    matrix, real = regenerator(cooler, gas, cooler.porosity), balance(cooler.porosity)
    perfect_chambers = balance(cooler.porosity, math.inf)
    ideal = laws.energy_balance(cooler.absorbed(cooler.porosity), source, sink)
    best = laws.peak(lambda porosity: balance(porosity).cop, *_SEARCHED_POROSITY)
    drop, stroke = laws.no_load(
        cold_volume=cooler.swept_volume,
        hot_volume=cooler.swept_volume * cooler.swept_ratio,
        dead_volume=cooler.dead_volume(cooler.porosity),
        phase=cooler.phase,
        sink=sink,
        fill_pressure=cooler.fill_pressure,
        pressure_amplitude=cooler.pressure_amplitude,
        frequency=cooler.frequency,
        conductance=walls,
    )
    for name, value, (low, high), law in (
        ("pillar_reynolds", matrix.reynolds, laws.ZUKAUSKAS_REYNOLDS, "Eq. 2.27 holds"),
        ("chamber_reynolds", reynolds, laws.CHAMBER_REYNOLDS, "Eq. 2.22 was fitted"),
        ("porosity", cooler.porosity, _COMPARED_POROSITY, "Eqs. 2.26 and 2.31 were checked"),
    ):
        if not low <= value <= high:
            log.warning("%s is outside %g to %g, where %s", name, low, high, law)
    for broken, message in (
        (matrix.forchheimer < 0, "Eq. 2.33 gives a negative inertial drag, which is left out"),
        (real.cooling <= 0, "the losses exceed the cooling: the source is heated"),
        (np.isclose(best, _SEARCHED_POROSITY, atol=1e-3).any(), "best_porosity is at a bound"),
        (stroke == 1, "the full stroke stays below pressure_amplitude"),
    ):
        if broken:
            log.warning(message)
    conduction = walls * (real.hot_gas - real.cold_gas)
    return {
        "cop": real.cop,
        "cooling_flux": real.cooling / cooler.face_area,
        "heat_absorbed": real.cooling,
        "heat_rejected": real.rejected,
        "work": real.work,
        "cold_gas_temperature": real.cold_gas,
        "hot_gas_temperature": real.hot_gas,
        "conduction_loss": conduction,
        "regenerator_loss": real.leak - conduction,
        "friction_loss": real.friction,
        "effectiveness": matrix.effectiveness,
        "ntu": matrix.ntu,
        "pressure_drop": matrix.pressure_drop,
        "pillar_reynolds": matrix.reynolds,
        "chamber_reynolds": reynolds,
        "chamber_coefficient": coefficient,
        "best_porosity": best,
        "best_cop": balance(best).cop,
        "ideal_cop": ideal.cop,
        "ideal_flux": ideal.cooling / cooler.face_area,
        "perfect_chamber_cop": perfect_chambers.cop,
        "perfect_chamber_flux": perfect_chambers.cooling / cooler.face_area,
        "cop_without_recovery": real.cop_without_recovery,
        "no_load_drop": drop,
        "no_load_stroke": stroke,
    }


def _properties(cooler: Cooler, materials: Materials) -> tuple[list[float], list[float]]:
    """Return the properties `_GAS` of the fluid, and the conductivities of the three walls."""
    low, high = cooler.cold_temperature, cooler.hot_temperature
    mean = (low + high) / 2
    if "pressure" in materials["fluid"].model_fields_set:
        raise InputError("fluid.pressure follows fill_pressure; set that instead")
    filled = materials | {"fluid": materials["fluid"].replace(pressure=cooler.fill_pressure)}

    def along_flow(role: str, name: str) -> float:
        with naming(role):
            filled[role].check(role, {name}, low, high)
            return float(np.ravel(filled[role].at(name, mean))[0])

    gas = [along_flow("fluid", name) for name in _GAS]
    if gas[0] * along_flow("fluid", "gas_constant") * mean > 2 * cooler.fill_pressure:
        raise InputError("fluid: Schmidt's cycle needs a gas, and this is far too dense for one")
    walls = ("oxide", "coating", "sidewall")
    return gas, [along_flow(role, "thermal_conductivity") for role in walls]


def _wall(name: str, conductivity: float) -> Material:
    source = f"{name}; stated: Guo (2014), {_WALLS}"
    return Material(thermal_conductivity=conductivity, source=source)


STUDY = Study(
    name="stirling-losses",
    inputs=Cooler,
    evaluate=evaluate,
    materials={
        "fluid": Material(library="air"),
        "oxide": _wall("silicon oxide", 1.4),
        "coating": _wall("PDMS", 0.2),
        "sidewall": _wall("SU-8", 0.3),
    },
    quantities={
        "cop": ("1", "heat_absorbed / work, Eq. 2.17"),
        "cooling_flux": ("W/m^2", "heat_absorbed / face_area"),
        "heat_absorbed": ("W", "from the source, Eq. 2.20"),
        "heat_rejected": ("W", "to the sink, Eq. 2.21, without the heat of friction_loss"),
        "work": ("W", "net work on the gas, plus friction_loss"),
        "cold_gas_temperature": ("K", "in the cold chamber"),
        "hot_gas_temperature": ("K", "in the hot chamber"),
        "conduction_loss": ("W", "along the regenerator's walls, Eq. 2.23"),
        "regenerator_loss": ("W", "through its ineffectiveness, Eq. 2.24"),
        "friction_loss": ("W", "work against pressure_drop, Eq. 2.30"),
        "effectiveness": ("1", "of the regenerator, Eq. 2.26"),
        "ntu": ("1", "its number of transfer units, Eq. 2.25"),
        "pressure_drop": ("Pa", "across it at the cycle-mean flow, Eq. 2.31"),
        "pillar_reynolds": ("1", "on the diameter and the gap velocity, Eq. 2.29"),
        "chamber_reynolds": ("1", "on chamber_diameter and the superficial velocity"),
        "chamber_coefficient": ("W/(m^2*K)", "between a chamber's gas and its wall, Eq. 2.22"),
        "best_porosity": ("1", "porosity of the greatest cop, from 0.6 to 0.98"),
        "best_cop": ("1", "cop at best_porosity"),
        "ideal_cop": ("1", "cop with no losses"),
        "ideal_flux": ("W/m^2", "cooling_flux with no losses"),
        "perfect_chamber_cop": ("1", "cop with the gas at the temperatures of source and sink"),
        "perfect_chamber_flux": ("W/m^2", "cooling_flux with the gas at those temperatures"),
        "cop_without_recovery": ("1", "cop if the cold diaphragm's work is lost, section 2.5"),
        "no_load_drop": ("K", "below the sink, with wall conduction as the only load, section 3.4"),
        "no_load_stroke": ("1", "share of the swept volumes that gives pressure_amplitude"),
    },
)

if __name__ == "__main__":
    STUDY.main()
