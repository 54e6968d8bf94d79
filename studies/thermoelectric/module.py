"""A thermoelectric generator module: load curve and maximum power (Peterson, 2017, section 3.3).

The outer faces of the two ceramic plates are held at fixed temperatures. A current is drawn
through the legs in series, from zero to short circuit. Voltages, powers, heat flows and
resistances are scaled from the meshed couples to the whole module.
"""

from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
import pydantic

from multiphys.correlations.thermoelectric import (
    couple_resistance,
    matched_load_power,
    min_rowe_share,
    peak_current,
)
from multiphys.errors import InputError
from multiphys.geometry.teg_module import TegDimensions, TegModule
from multiphys.inputs import Count, In, Kelvin, about, naming
from multiphys.materials.material import Material
from multiphys.physics.electric import Current, Electric, ElectricalContact, Ground
from multiphys.physics.heat.conditions import Temperature
from multiphys.physics.heat.equations import Heat
from multiphys.physics.heat.outputs import HeatFlow
from multiphys.physics.outputs import Mean
from multiphys.progress import track
from multiphys.results.record import Quantity
from multiphys.runs.study import Materials, Study

if TYPE_CHECKING:
    from multiphys.model.model import Model
    from multiphys.runs.run import Run

_DATASHEET = "Peterson (2017), Table 3.1"
_LEGS = ("leg_p", "leg_n")


class Module(TegDimensions):
    module_couples: Count = about("couples that results are scaled to", 126, stated="section 3.3.2")
    hot_temperature: Kelvin = about("outer face of the hot plate", 573.15, stated=_DATASHEET)
    cold_temperature: Kelvin = about("outer face of the cold plate", 303.15, stated=_DATASHEET)
    contact_resistance: Annotated[float, In("ohm", at_least=0)] = about(
        "electrical resistance of each joint of a leg and a strap", 0.0, stated="section 3.3.3"
    )
    load_points: Annotated[Count, pydantic.Field(ge=3, le=1000)] = about(
        "points of the load curve", 9
    )

    @pydantic.model_validator(mode="after")
    def _check_temperatures(self) -> Self:
        if self.hot_temperature <= self.cold_temperature:
            raise InputError("hot_temperature must be above cold_temperature")
        return self


def evaluate(module: Module, materials: Materials, run: "Run") -> dict[str, float]:
    seebeck, resistance, share = lumped(module, materials)
    mesh = run.mesh(module.into(TegModule))
    scale = module.module_couples / module.couples
    hot, cold = module.hot_temperature, module.cold_temperature
    heat = Heat(conditions=[Temperature(on="hot", value=hot), Temperature(on="cold", value=cold)])
    joints = ElectricalContact(
        between=(_LEGS, "copper"), resistance=module.contact_resistance * module.leg_width**2
    )
    voltage = Mean(field="potential", on="positive")
    junctions = [Mean(field="temperature", on=f"{side}_junctions") for side in ("hot", "cold")]

    def draw(current: float) -> "Model":
        terminals = [Ground(on="negative"), Current(on="positive", value=-current), joints]
        electric = Electric(on=(*_LEGS, "copper"), conditions=terminals)
        return run.solve(mesh, [heat, electric], materials)

    model = draw(0.0)
    open_circuit = scale * model.evaluate(voltage)
    leg_drop = model.evaluate(junctions[0]) - model.evaluate(junctions[1])
    # V(I) is nearly straight, so one trial current places the short circuit.
    trial = open_circuit / (4 * resistance)
    short_circuit = trial / (1 - scale * draw(trial).evaluate(voltage) / open_circuit)
    currents = np.linspace(0, short_circuit, module.load_points)
    loaded = track(currents[1:], "load curve", len(currents) - 1)
    voltages = np.array([open_circuit, *(scale * draw(i).evaluate(voltage) for i in loaded)])
    run.curve(
        "load_curve",
        [
            {
                "current": Quantity(i, "A"),
                "voltage": Quantity(v, "V"),
                "power": Quantity(v * i, "W"),
            }
            for i, v in zip(currents, voltages, strict=True)
        ],
    )

    best = peak_current(currents, voltages)
    model = draw(best)
    power = scale * model.evaluate(voltage) * best
    heat_in, heat_out = (scale * model.evaluate(HeatFlow(on=side)) for side in ("hot", "cold"))
    return {
        "open_circuit_voltage": open_circuit,
        "max_power": power,
        "internal_resistance": power / best**2,
        "current": best,
        "heat_in": -heat_in,
        "heat_out": heat_out,
        "efficiency": power / -heat_in,
        "power_imbalance": abs((-heat_in - heat_out) / power - 1),
        "leg_temperature_drop": leg_drop,
        "ideal_power": matched_load_power(seebeck * (hot - cold), resistance),
        "leg_drop_power": matched_load_power(seebeck * leg_drop, resistance),
        "min_rowe_power": matched_load_power(seebeck * (hot - cold) * share, resistance),
    }


def lumped(module: Module, materials: Materials) -> tuple[float, float, float]:
    """Return the module's Seebeck coefficient, its resistance, and Min and Rowe's share of the
    temperature difference, with properties at the mean temperature."""
    mean = (module.hot_temperature + module.cold_temperature) / 2

    def upright(role: str, name: str) -> float:
        with naming(role):
            return float(np.ravel(materials[role].at(name, mean))[-1])

    seebeck = upright("leg_p", "seebeck") - upright("leg_n", "seebeck")
    if seebeck == 0:
        raise InputError("leg_p and leg_n have the same seebeck, so the module gives no voltage")
    length_over_area = module.leg_height / module.leg_width**2
    leg_p, leg_n = (length_over_area / upright(leg, "electrical_conductivity") for leg in _LEGS)
    legs = sum(upright(leg, "thermal_conductivity") for leg in _LEGS) / 2
    share = min_rowe_share(
        legs / upright("ceramic", "thermal_conductivity"),
        module.ceramic_thickness / module.leg_height,
    )
    resistance = couple_resistance(leg_p, leg_n, module.contact_resistance)
    return module.module_couples * seebeck, module.module_couples * resistance, share


_SOURCE = "seebeck: stated, Peterson (2017), section 3.3.2; the rest: sourced, COMSOL's Bi2Te3"

STUDY = Study(
    name="teg-module",
    inputs=Module,
    evaluate=evaluate,
    materials={
        "leg_p": Material(library="bismuth_telluride_p", seebeck=1.57e-4, source=_SOURCE),
        "leg_n": Material(library="bismuth_telluride_n", seebeck=-1.57e-4, source=_SOURCE),
        "copper": Material(library="copper"),
        "ceramic": Material(library="alumina"),
    },
    quantities={
        "open_circuit_voltage": ("V", "voltage with no current"),
        "max_power": ("W", "greatest electric power"),
        "internal_resistance": ("ohm", "the matched load, V / I at maximum power"),
        "current": ("A", "current at maximum power"),
        "heat_in": ("W", "heat into the hot plate at maximum power"),
        "heat_out": ("W", "heat out of the cold plate at maximum power"),
        "efficiency": ("1", "max_power / heat_in"),
        "power_imbalance": ("1", "how far heat_in - heat_out is from V I, relative to V I"),
        "leg_temperature_drop": ("K", "between the mean leg ends, with no current"),
        "ideal_power": ("W", "Eq. 3.16 with the applied temperature difference"),
        "leg_drop_power": ("W", "Eq. 3.16 with leg_temperature_drop"),
        "min_rowe_power": ("W", "Eq. 3.21, Min and Rowe's formula"),
    },
)

if __name__ == "__main__":
    STUDY.main()
