"""The regenerator of least volume and its greatest frequency (Radebaugh, 2005, section 6).

The matrix is sized in closed form so that pressure drop, imperfect heat transfer and conduction
take given shares of the gross refrigeration. Flows are amplitudes, equal along the matrix. The
defaults are case G, a Stirling or pulse tube cooler with helium at 80 K.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
import pydantic

from multiphys.correlations import cryocooler as laws
from multiphys.errors import InputError
from multiphys.inputs import In, Kelvin, Positive, about, naming
from multiphys.materials.material import Material
from multiphys.runs.study import Materials, Study
from multiphys.studies.cryocooler import shared
from multiphys.studies.cryocooler.shared import Exchanger, Pressure, Share

if TYPE_CHECKING:
    from multiphys.runs.run import Run

_G = "Table 3, case G"
Factor = Annotated[float, In("1", above=0, at_most=1)]


class Regenerator(Exchanger):
    matrix: Literal["screen", "plates"] = about("screen or plates", "screen", stated=_G)
    cold_temperature: Kelvin = about("of the cold end", 80.0, stated=_G)
    hot_temperature: Kelvin = about("of the warm end and the compressor", 320.0, stated=_G)
    mean_pressure: Pressure = about("absolute", 2.5e6, stated=_G)
    pressure_ratio: Annotated[float, In("1", above=1)] = about(
        "greatest pressure over least", 1.3, stated=_G
    )
    frequency: Annotated[float, In("Hz", above=0)] = about("of the cycle", 60.0, stated=_G)
    porosity: Share = about("share of gas in the matrix", 0.686, stated="section 6.5")
    pressure_loss: Share = about("pressure drop over pressure amplitude", 0.21, stated=_G)
    thermal_loss: Share = about("imperfect heat transfer over Q_r", 0.33, stated=_G)
    conduction_loss: Share = about("conduction over Q_r", 0.07, stated=_G)
    conduction_factor: Factor = about(
        "conductivity of matrix and tube over the solid's", 0.31, stated="section 6.5"
    )
    power_factor: Factor = about(
        "cosine of the phase between flow and pressure", 1.0, derived="q_r in Table 3"
    )
    gas: str = about("a fluid of CoolProp", "Helium", stated="section 6")
    gas_density: Literal["ideal", "real"] = about(
        "at the mean state: ideal or real", "ideal", stated="Eqs. 60 and 62"
    )
    wanted_capacity_ratio: Positive = about("for max_porosity", 100.0, stated="Fig. 20")

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.hot_temperature <= self.cold_temperature:
            raise InputError("hot_temperature must be above cold_temperature")
        return self


def working_gas(unit: Regenerator) -> laws.Gas:
    """Return the mean state: real in its transport properties, and ideal in its specific heat."""
    mean, pressure = (unit.cold_temperature + unit.hot_temperature) / 2, unit.mean_pressure
    if shared.is_liquid(unit.gas, unit.cold_temperature, pressure):
        raise InputError(f"{unit.gas} is liquid at cold_temperature and mean_pressure")
    gas = shared.real_gas(unit.gas, mean, pressure)
    density = gas.density if unit.gas_density == "real" else pressure / (gas.gas_constant * mean)
    specific_heat = shared.lookup("Cp0mass", unit.gas, mean, pressure)
    return replace(gas, density=density, specific_heat=specific_heat)


def evaluate(unit: Regenerator, materials: Materials, run: "Run") -> dict[str, float]:
    cold, hot, pressure = unit.cold_temperature, unit.hot_temperature, unit.mean_pressure
    frequency, porosity, shape = unit.frequency, unit.porosity, unit.shape(unit.matrix)
    gas, solid, log_mean = working_gas(unit), materials["solid"], laws.log_mean(cold, hot)
    integral = unit.conduction_factor * shared.conduction_integral(solid, cold, hot)
    with naming("solid"):
        solid.check("solid", {"density", "specific_heat"}, cold, hot)
        capacity = float(solid.at("density", log_mean) * solid.at("specific_heat", log_mean))
        across = float(np.ravel(solid.at("thermal_conductivity", log_mean))[-1])

    amplitude = laws.relative_amplitude(unit.pressure_ratio)
    specific = laws.acoustic_work(gas.gas_constant, cold, amplitude, unit.power_factor)
    # Eq. 58: the gas gives its enthalpy to the matrix during half of the cycle only.
    relative = 2 * specific / (gas.specific_heat * (hot - cold))
    ntu = laws.transfer_units(unit.thermal_loss * relative, unit.ntu_constant, blows=2)
    passage = laws.optimum_passage(
        gas,
        shape,
        ntu=ntu,
        pressure_drop=unit.pressure_loss * amplitude * pressure,
        porosity=porosity,
        conduction_integral=integral,
        conducted=unit.conduction_loss * specific,
    )
    volume, diameter = passage.specific_volume, passage.hydraulic_diameter
    limit = laws.max_frequency(volume, amplitude * pressure, gas.gas_constant, log_mean)
    capacity_ratio = laws.capacity_ratio(volume, porosity, frequency, capacity, gas.specific_heat)
    gas_capacity = gas.density * gas.specific_heat
    depth = laws.penetration_depth(gas.conductivity / gas_capacity, frequency)
    solid_depth = laws.penetration_depth(across / capacity, frequency)
    thickness = shape.size * diameter * (1 - porosity) / porosity

    flow, hot_power = unit.refrigeration / specific, unit.refrigeration * hot / cold
    section = flow * passage.specific_area / porosity
    swept = flow * gas.gas_constant * hot / (math.pi * frequency * pressure)
    travel = swept * cold / hot / (section * porosity)
    total = unit.pressure_loss + unit.thermal_loss + unit.conduction_loss
    too_porous = porosity > laws.strongest_porosity(pressure, unit.allowed_stress)
    shared.check_passage("", passage, gas, ntu, too_porous)
    shared.warn(
        (
            cold < laws.LEAST_REGENERATOR_TEMPERATURE,
            f"cold_temperature is below {laws.LEAST_REGENERATOR_TEMPERATURE:g} K, where real-gas "
            "effects and compression inside the matrix need a numerical model",
        ),
        (
            capacity_ratio < laws.LEAST_CAPACITY_RATIO,
            f"capacity_ratio is below {laws.LEAST_CAPACITY_RATIO:g}, too low for Eq. 55 with "
            "ntu_constant = 1",
        ),
        (frequency > limit, "frequency is above max_frequency: the matrix stores too much gas"),
        (diameter > depth, "hydraulic_diameter is above thermal_penetration"),
        (thickness > solid_depth, "solid_thickness is above solid_penetration"),
        (travel < diameter, "gas_travel is below hydraulic_diameter: steady-flow laws fail"),
        (total >= 1, "the three losses sum to 1 or more: no net refrigeration is left"),
    )
    return {
        "length": passage.length,
        "hydraulic_diameter": diameter,
        "max_frequency": limit,
        "specific_area": passage.specific_area,
        "diameter": math.sqrt(4 * section / math.pi),
        "solid_thickness": thickness,
        "gas_volume": flow * volume,
        "swept_volume": swept,
        "volume_ratio": flow * volume / swept,
        "capacity_ratio": capacity_ratio,
        "max_porosity": laws.max_porosity(
            capacity / gas_capacity, amplitude, unit.wanted_capacity_ratio
        ),
        "thermal_penetration": depth,
        "viscous_penetration": laws.penetration_depth(gas.viscosity / gas.density, frequency),
        "solid_penetration": solid_depth,
        "penetration_ratio": diameter / depth,
        "gas_travel": travel,
        "reynolds": passage.reynolds,
        "knudsen": gas.mean_free_path / diameter,
        "ntu": ntu,
        "ineffectiveness": unit.thermal_loss * relative,
        "specific_refrigeration": specific,
        "relative_refrigeration": relative,
        "mass_flow": flow,
        "net_refrigeration": unit.refrigeration * (1 - total),
        "power_flux": hot_power / section,
        "power_density": hot_power / swept,
        "conduction_integral": integral,
    }


STUDY = Study(
    name="cryo-regenerator",
    inputs=Regenerator,
    evaluate=evaluate,
    materials={"solid": Material(library="stainless_304")},
    quantities={
        "length": ("m", "of the matrix, Eq. 28"),
        "hydraulic_diameter": ("m", "Eq. 39"),
        "max_frequency": ("Hz", "above which the matrix stores too much gas, Eq. 73"),
        "specific_area": ("m^2*s/kg", "gas section over mass_flow, Eq. 59"),
        "diameter": ("m", "of the round matrix"),
        "solid_thickness": ("m", "diameter of a wire (Eq. 46), or thickness of a plate"),
        "gas_volume": ("m^3", "in the matrix, Eq. 61"),
        "swept_volume": ("m^3", "of the compressor, peak to peak, Eq. 64"),
        "volume_ratio": ("1", "gas_volume / swept_volume, Eq. 65"),
        "capacity_ratio": ("1", "heat capacity of the matrix over that of one blow, Eq. 69"),
        "max_porosity": ("1", "that keeps wanted_capacity_ratio, Eq. 76"),
        "thermal_penetration": ("m", "depth in the gas, Eq. 1"),
        "viscous_penetration": ("m", "depth in the gas, Eq. 2"),
        "solid_penetration": ("m", "thermal depth in the solid, at the log-mean temperature"),
        "penetration_ratio": ("1", "hydraulic_diameter / thermal_penetration"),
        "gas_travel": ("m", "at the cold end, peak to peak"),
        "reynolds": ("1", "at peak flow, Eq. 34"),
        "knudsen": ("1", "mean free path over hydraulic_diameter"),
        "ntu": ("1", "number of transfer units at peak flow, Eq. 55"),
        "ineffectiveness": ("1", "Eq. 56"),
        "specific_refrigeration": ("J/kg", "q_r, which is Q_r / mass_flow, Eq. 57"),
        "relative_refrigeration": ("1", "q_r*, the greatest useful ineffectiveness, Eq. 58"),
        "mass_flow": ("kg/s", "amplitude"),
        "net_refrigeration": ("W", "Q_r less the three losses"),
        "power_flux": ("W/m^2", "PV power at the warm end over the whole section"),
        "power_density": ("W/m^3", "PV power at the warm end over swept_volume, Eq. 50"),
        "conduction_integral": ("W/m", "of k dT, with conduction_factor"),
    },
)

if __name__ == "__main__":
    STUDY.main()
