"""A Peltier leg between two copper caps (COMSOL's Thermoelectric Leg example).

The bottom is grounded and held at a fixed temperature. A current enters the top, which is
insulated like the sides and so cools until conduction and Joule heat match the Peltier heat.
"""

from typing import TYPE_CHECKING, Annotated

from multiphys.geometry.layers import Layer, Layers
from multiphys.inputs import In, Inputs, Kelvin, Length, about
from multiphys.materials.material import Material
from multiphys.physics.electric import Current, Electric, Ground
from multiphys.physics.heat.conditions import Temperature
from multiphys.physics.heat.equations import Heat
from multiphys.physics.heat.outputs import HeatFlow
from multiphys.physics.outputs import Mean
from multiphys.runs.study import Materials, Study

if TYPE_CHECKING:
    from multiphys.runs.run import Run

_EXAMPLE = "COMSOL 6.1, Thermoelectric Leg"


class Leg(Inputs):
    leg_height: Length = about("height between the caps", 5.8e-3, derived="6 mm less the caps")
    leg_width: Length = about("side of the square section", 1e-3, stated=_EXAMPLE)
    copper_thickness: Length = about("thickness of each cap", 0.1e-3, stated=_EXAMPLE)
    current: Annotated[float, In("A")] = about("current into the top", 0.7, stated=_EXAMPLE)
    base_temperature: Kelvin = about("temperature of the bottom", 273.15, stated=_EXAMPLE)


def evaluate(leg: Leg, materials: Materials, run: "Run") -> dict[str, float]:
    cap = Layer(name="copper", thickness=leg.copper_thickness, cells=1)
    layers = (cap, Layer(name="leg", thickness=leg.leg_height, cells=12), cap)
    mesh = run.mesh(Layers(width=leg.leg_width, length=leg.leg_width, layers=layers, cells=2))
    heat = Heat(conditions=[Temperature(on="bottom", value=leg.base_temperature)])
    terminals = [Ground(on="bottom"), Current(on="top", value=leg.current)]
    model = run.solve(mesh, [heat, Electric(on=("leg", "copper"), conditions=terminals)], materials)
    voltage = model.evaluate(Mean(field="potential", on="top"))
    cold = model.evaluate(Mean(field="temperature", on="top"))
    return {
        "voltage": voltage,
        "top_temperature": cold,
        "temperature_drop": leg.base_temperature - cold,
        "electric_power": voltage * leg.current,
        "heat_out": model.evaluate(HeatFlow(on="bottom")),
    }


_SOURCE = f"sourced: {_EXAMPLE}"

STUDY = Study(
    name="te-leg",
    inputs=Leg,
    evaluate=evaluate,
    materials={
        "leg": Material(
            seebeck=2e-4, electrical_conductivity=1.1e5, thermal_conductivity=1.6, source=_SOURCE
        ),
        "copper": Material(library="copper", seebeck=6.5e-6, source=_SOURCE),
    },
    quantities={
        "voltage": ("V", "potential of the top"),
        "top_temperature": ("K", "mean temperature of the top"),
        "temperature_drop": ("K", "from the bottom to the top"),
        "electric_power": ("W", "voltage times current"),
        "heat_out": ("W", "heat that leaves through the bottom"),
    },
)

if __name__ == "__main__":
    STUDY.main()
