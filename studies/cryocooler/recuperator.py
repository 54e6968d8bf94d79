"""The counterflow recuperator of least volume, in closed form (Radebaugh, 2005, section 5).

Each stream is sized so that its pressure drop, imperfect heat transfer and wall conduction take
given shares. Real-gas properties are read at the mean temperature and the stream's pressure. The
defaults are case B, a nitrogen Joule-Thomson cooler.
"""

import math
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
import pydantic

from multiphys.correlations import cryocooler as laws
from multiphys.errors import InputError
from multiphys.inputs import In, Kelvin, Positive, about
from multiphys.materials.material import Material
from multiphys.runs.study import Materials, Study
from multiphys.studies.cryocooler import shared
from multiphys.studies.cryocooler.shared import Exchanger, Pressure, Share, lookup

if TYPE_CHECKING:
    from multiphys.runs.run import Run

_B = "Table 1, case B"
_SIDES = ("low", "high")
# In a narrower gap the side walls add over 10 % to the friction of parallel plates.
_LEAST_ASPECT = 10.0


class Recuperator(Exchanger):
    gas: str = about("a fluid of CoolProp", "Nitrogen", stated=_B)
    cycle: Literal["joule_thomson", "isothermal", "precooler"] = about(
        "joule_thomson; isothermal (expansion); precooler (give relative_refrigeration)",
        "joule_thomson",
        stated=_B,
    )
    channel: Literal["plates", "tubes", "squares", "triangles"] = about(
        "plates, tubes, squares or triangles", "plates", stated="section 5.4"
    )
    cold_temperature: Kelvin = about("of the cold end", 80.0, stated=_B)
    hot_temperature: Kelvin = about("of the warm end", 300.0, stated=_B)
    temperature_ratio: Annotated[float, In("1", above=1)] | None = about(
        "warm over cold end, in place of hot_temperature", None
    )
    low_pressure: Pressure = about("of the returning stream", 0.1e6, stated=_B)
    high_pressure: Pressure = about("of the supplied stream", 15e6, stated=_B)
    low_porosity: Share = about("share of gas in that stream's section", 0.4, stated=_B)
    high_porosity: Share = about("share of gas in that stream's section", 0.4, stated=_B)
    low_pressure_loss: Share = about("pressure drop over low_pressure", 0.4, stated=_B)
    high_pressure_loss: Share = about("pressure drop over high_pressure", 0.1, stated=_B)
    low_thermal_loss: Share = about("imperfect heat transfer over Q_r", 0.1, stated=_B)
    high_thermal_loss: Share = about("imperfect heat transfer over Q_r", 0.1, stated=_B)
    low_conduction_loss: Share = about("wall conduction over Q_r", 0.1, stated=_B)
    high_conduction_loss: Share = about("wall conduction over Q_r", 0.1, stated=_B)
    match: Literal["none", "length", "length_and_width"] = about(
        "fit the high side to the low: none; length (by its porosity); length_and_width "
        "(also by its thermal loss)",
        "none",
        stated="Table 2, rows without a star",
    )
    specific_refrigeration: Annotated[float, In("J/kg", above=0)] | None = about(
        "q_r, which is Q_r over the mass flow; by default from the cycle", None
    )
    relative_refrigeration: Positive | None = about(
        "q_r over the least enthalpy change of a stream; by default from the gas", None
    )
    mass_flow: Annotated[float, In("kg/s", above=0)] | None = about(
        "of each stream, in place of refrigeration", None
    )
    compressor_temperature: Kelvin = about("for compressor_power", 320.0, stated="section 5.4")

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        for optional, other in (
            ("temperature_ratio", "hot_temperature"),
            ("mass_flow", "refrigeration"),
        ):
            if getattr(self, optional) is not None and other in self.model_fields_set:
                raise InputError(f"give {optional} or {other}, not both")
        if self.temperature_ratio:
            # While the inputs are being built, so that the record shows the temperature used.
            self.__dict__["hot_temperature"] = self.temperature_ratio * self.cold_temperature
        if self.hot_temperature <= self.cold_temperature:
            raise InputError("hot_temperature must be above cold_temperature")
        if self.high_pressure <= self.low_pressure:
            raise InputError("high_pressure must be above low_pressure")
        given = self.specific_refrigeration or self.relative_refrigeration
        if self.cycle == "precooler" and not given:
            raise InputError("a precooler makes no cold itself: give relative_refrigeration")
        return self

    def of(self, side: str, name: str) -> float:
        """Return an input of the low or the high side."""
        return getattr(self, f"{side}_{name}")


def refrigeration(unit: Recuperator, gas_constant: float) -> tuple[float, float, list[float]]:
    """Return q_r, the least enthalpy change of a stream, and for each side the share of Q_r that
    is lost per relative pressure drop (Eq. 25)."""
    if shared.is_liquid(unit.gas, unit.cold_temperature, unit.low_pressure):
        raise InputError(
            f"{unit.gas} is liquid at cold_temperature and low_pressure, but the returning stream "
            "must be a gas; raise the first or lower the second"
        )
    pressures = unit.low_pressure, unit.high_pressure
    kelvin = np.linspace(unit.cold_temperature, unit.hot_temperature, 101)
    low, high = (lookup("H", unit.gas, kelvin, pressure) for pressure in pressures)
    change = min(low[-1] - low[0], high[-1] - high[0])
    given, ratio = unit.specific_refrigeration, unit.high_pressure / unit.low_pressure
    if unit.cycle == "precooler":
        return given or (unit.relative_refrigeration or 0.0) * change, change, [0.0, 0.0]
    if unit.cycle == "isothermal":
        specific = given or laws.isothermal_work(gas_constant, unit.cold_temperature, ratio)
        return specific, change, [1 / math.log(ratio)] * 2
    pinch = int(np.argmin(low - high))
    specific = given or low[pinch] - high[pinch]
    if specific <= 0:
        raise InputError(
            f"throttling warms {unit.gas} at {kelvin[pinch]:.4g} K, so the cycle cannot cool; "
            "lower hot_temperature or high_pressure, or set cycle=precooler"
        )
    slopes = [p * lookup("d(Hmass)/d(P)|T", unit.gas, kelvin[pinch], p) for p in pressures]
    return specific, change, [abs(slope) / specific for slope in slopes]


def evaluate(unit: Recuperator, materials: Materials, run: "Run") -> dict[str, float]:
    cold, hot, shape = unit.cold_temperature, unit.hot_temperature, unit.shape(unit.channel)
    mean = (cold + hot) / 2
    gases = {side: shared.real_gas(unit.gas, mean, unit.of(side, "pressure")) for side in _SIDES}
    gas_constant = gases["low"].gas_constant
    specific, change, sensitivities = refrigeration(unit, gas_constant)
    relative = unit.relative_refrigeration or specific / change
    flow = unit.mass_flow or unit.refrigeration / specific
    integral = shared.conduction_integral(materials["solid"], cold, hot)

    def size(side: str, porosity: float, thermal_loss: float) -> tuple[laws.Passage, float, float]:
        ntu = laws.transfer_units(thermal_loss * relative, unit.ntu_constant)
        passage = laws.optimum_passage(
            gases[side],
            shape,
            ntu=ntu,
            pressure_drop=unit.of(side, "pressure_loss") * unit.of(side, "pressure"),
            porosity=porosity,
            conduction_integral=integral,
            conducted=specific * unit.of(side, "conduction_loss"),
        )
        depth = shape.fullness * shape.size * passage.hydraulic_diameter
        return passage, ntu, flow * passage.specific_area / depth

    chosen = {side: (unit.of(side, "porosity"), unit.of(side, "thermal_loss")) for side in _SIDES}
    if unit.match != "none":
        (low, _, low_width), (high, _, high_width) = (size(s, *chosen[s]) for s in _SIDES)
        widen = low_width / high_width if unit.match == "length_and_width" else None
        chosen["high"] = laws.stretched(*chosen["high"], low.length / high.length, widen)

    found: dict[str, float] = {}
    for side, (porosity, thermal_loss) in chosen.items():
        gas, (passage, ntu, width) = gases[side], size(side, porosity, thermal_loss)
        gap = shape.size * passage.hydraulic_diameter
        too_porous = porosity > laws.strongest_porosity(gas.pressure, unit.allowed_stress)
        shared.check_passage(f"{side}_", passage, gas, ntu, too_porous)
        shared.warn(
            (
                width < gap * (_LEAST_ASPECT if unit.channel == "plates" else 1),
                f"{side}_width nears or is below {side}_gap: too little flow for such channels",
            ),
            (
                shared.is_liquid(unit.gas, mean, gas.pressure),
                f"the {side}-pressure stream is liquid at the mean temperature",
            ),
        )
        stream = {
            "specific_area": passage.specific_area,
            "length": passage.length,
            "hydraulic_diameter": passage.hydraulic_diameter,
            "gap": gap,
            "width": width,
            "volume": flow * passage.specific_volume / porosity,
            "ntu": ntu,
            "reynolds": passage.reynolds,
            "knudsen": gas.mean_free_path / passage.hydraulic_diameter,
            "gap_knudsen": gas.mean_free_path / gap,
        }
        found |= {f"{side}_{name}": value for name, value in stream.items()}

    thermal = chosen["low"][1] + chosen["high"][1]
    leak = thermal + unit.low_conduction_loss + unit.high_conduction_loss
    total = leak + float(np.dot(sensitivities, [unit.low_pressure_loss, unit.high_pressure_loss]))
    shared.warn((total >= 1, "total_loss is 1 or more: no net refrigeration is left (Eq. 24)"))
    ratio = unit.high_pressure / unit.low_pressure
    compression = laws.isothermal_work(gas_constant, unit.compressor_temperature, ratio)
    return found | {
        "matched_porosity": chosen["high"][0],
        "matched_thermal_loss": chosen["high"][1],
        "specific_refrigeration": specific,
        "relative_refrigeration": relative,
        "enthalpy_change": change,
        "mass_flow": flow,
        "refrigeration": flow * specific,
        "heat_leak": flow * specific * leak,
        "total_loss": total,
        "ineffectiveness": thermal * relative,
        "conduction_integral": integral,
        "compressor_power": flow * compression,
    }


_STREAM = {
    "specific_area": ("m^2*s/kg", "gas section over mass flow, Eq. 21"),
    "length": ("m", "Eq. 28"),
    "hydraulic_diameter": ("m", "Eq. 38"),
    "gap": ("m", "between plates; or a channel's diameter or side, Eqs. 41 to 44"),
    "width": ("m", "of all channels side by side"),
    "volume": ("m^3", "of gas and wall"),
    "ntu": ("1", "number of transfer units, Eq. 20"),
    "reynolds": ("1", "Eq. 34"),
    "knudsen": ("1", "mean free path over hydraulic diameter, as in the text"),
    "gap_knudsen": ("1", "mean free path over gap, as in Table 2"),
}

STUDY = Study(
    name="cryo-recuperator",
    inputs=Recuperator,
    evaluate=evaluate,
    materials={"solid": Material(library="stainless_304")},
    quantities={f"{side}_{name}": entry for side in _SIDES for name, entry in _STREAM.items()}
    | {
        "matched_porosity": ("1", "of the high side, after match"),
        "matched_thermal_loss": ("1", "of the high side, after match"),
        "specific_refrigeration": ("J/kg", "q_r, Eq. 14 or 48"),
        "relative_refrigeration": ("1", "q_r*, the greatest useful ineffectiveness, Eq. 16"),
        "enthalpy_change": ("J/kg", "from end to end, of the stream where it is less"),
        "mass_flow": ("kg/s", "of each stream"),
        "refrigeration": ("W", "gross, Q_r"),
        "heat_leak": ("W", "to the cold end, by conduction and imperfect heat transfer"),
        "total_loss": ("1", "all losses of both sides over Q_r, Eq. 24"),
        "ineffectiveness": ("1", "of the whole exchanger, without conduction, Eq. 19"),
        "conduction_integral": ("W/m", "of the solid's k dT"),
        "compressor_power": ("W", "to compress the flow as an isothermal ideal gas"),
    },
)

if __name__ == "__main__":
    STUDY.main()
