"""Steady flow through a regenerator's pillars, and its porous model (Guo, 2014, section 3.3).

Gas enters one strip at a uniform velocity and temperature, and passes pillars of another, fixed
temperature. Its properties are constant. Ten velocities give the permeability, the Forchheimer
coefficient and the Nusselt law, which are also saved as the `porous` table of a material.
"""

import math
from typing import TYPE_CHECKING, Annotated

import numpy as np

from multiphys.correlations.pins import fit_darcy_forchheimer, fit_power_law
from multiphys.errors import SolveError
from multiphys.geometry.pillar_strip import PillarStrip, StripDimensions
from multiphys.inputs import In, Kelvin, about, naming
from multiphys.materials.material import Material
from multiphys.materials.porous import Pores
from multiphys.physics.flow.conditions import Inlet, Outlet, Symmetry
from multiphys.physics.flow.equations import Flow
from multiphys.physics.flow.outputs import PressureDrop
from multiphys.physics.heat.conditions import Temperature
from multiphys.physics.heat.equations import Heat
from multiphys.physics.heat.outputs import BulkTemperature
from multiphys.progress import log
from multiphys.results.record import Quantity
from multiphys.runs.study import Materials, Study

if TYPE_CHECKING:
    from multiphys.runs.run import Run

Velocity = Annotated[float, In("m/s", above=0)]
# A smaller remainder of the inlet's temperature difference is lost in round-off.
_LEAST_REMAINDER = 1e-10
_LEAST_REYNOLDS = 20.0


class Strip(StripDimensions):
    velocity: Velocity = about("superficial velocity", 4.0, assumed="within the fitted range")
    fit_velocity: Velocity = about(
        "the greatest of the ten of the fit", 10.0, derived="Re stays below about 200 (3.3.3)"
    )
    temperature: Kelvin = about(
        "where the gas' properties are read", 300.65, assumed="the mean of the cooler's two ends"
    )


def evaluate(strip: Strip, materials: Materials, run: "Run") -> dict[str, float]:
    with naming("fluid"):
        gas = materials["fluid"].held_at(strip.temperature)
        density, viscosity, capacity, conductivity = (
            float(gas.at(name, strip.temperature))
            for name in ("density", "viscosity", "specific_heat", "thermal_conductivity")
        )
    mesh = run.mesh(strip.into(PillarStrip, filled=False))
    wall, diameter = strip.temperature, strip.hydraulic_diameter
    fixed = [Temperature(on="hot", value=wall + 25), Temperature(on="pillars", value=wall)]
    reynolds_per_velocity = density * diameter / (viscosity * strip.porosity)

    def solve(velocity: float) -> tuple[float, float]:
        ends = [Inlet(on="hot", speed=velocity), Outlet(on="cold"), Symmetry(on="mirror")]
        flow = Flow(upwind=False, temperature=wall, conditions=ends)
        model = run.solve(mesh, [flow, Heat(upwind=False, conditions=fixed)], {"fluid": gas})
        remainder = (model.evaluate(BulkTemperature(on="cold")) - wall) / 25
        # The log-mean difference turns the gas' enthalpy change into these transfer units.
        units = -math.log(remainder) if remainder > _LEAST_REMAINDER else math.nan
        film = units * density * capacity * velocity / (strip.surface_density * strip.length)
        return model.evaluate(PressureDrop(between=("hot", "cold"))), film * diameter / conductivity

    velocities = strip.fit_velocity * np.arange(1, 11) / 10
    drops, nusselts = np.transpose([solve(velocity) for velocity in velocities])
    reynolds = reynolds_per_velocity * velocities
    drop, nusselt = solve(strip.velocity)
    if (usable := np.isfinite(nusselts)).sum() < 2 or math.isnan(nusselt):
        raise SolveError("the gas leaves at the pillars' temperature; raise the velocities")
    if reynolds_per_velocity * strip.velocity < _LEAST_REYNOLDS:
        log.warning("below Re = 20, conduction along the strip lowers this Nusselt number")
    if (fast := usable & (reynolds >= _LEAST_REYNOLDS)).sum() >= 2:
        usable = fast
    permeability, inertial = fit_darcy_forchheimer(
        velocities, drops / strip.length, density, viscosity
    )
    coefficient, exponent = fit_power_law(reynolds[usable], nusselts[usable])
    pores = {
        "porosity": strip.porosity,
        "permeability": permeability,
        "forchheimer": inertial,
        "surface_density": strip.surface_density,
        "nusselt_coefficient": coefficient,
        "nusselt_exponent": exponent,
    }
    run.attach("porous.toml", Pores.as_text(pores))
    rows = np.column_stack([velocities, drops, nusselts]).tolist()
    columns = {"velocity": "m/s", "pressure_drop": "Pa", "nusselt": "1"}.items()
    run.curve(
        "fit", [{n: Quantity(v, u) for (n, u), v in zip(columns, r, strict=True)} for r in rows]
    )
    return pores | {
        "pressure_drop": drop,
        "nusselt": nusselt,
        "reynolds": reynolds_per_velocity * strip.velocity,
        "forchheimer_coefficient": inertial * density,
    }


STUDY = Study(
    name="regenerator-steady",
    inputs=Strip,
    evaluate=evaluate,
    materials={"fluid": Material(library="air", pressure=2e5)},
    quantities={
        "pressure_drop": ("Pa", "between the mean pressures of the two ends"),
        "nusselt": ("1", "on the hydraulic diameter and the log-mean difference, Eq. 3.16"),
        "reynolds": ("1", "on the hydraulic diameter and velocity / porosity, Eq. 3.17"),
        "porosity": ("1", "the gas' share of the volume"),
        "permeability": ("m^2", "fitted by Eq. 3.15"),
        "forchheimer_coefficient": ("kg/m^4", "fitted by Eq. 3.15"),
        "forchheimer": ("1/m", "that over the density"),
        "surface_density": ("1/m", "wetted area per volume"),
        "nusselt_coefficient": ("1", "C of Nu = C Re^n, fitted from Re = 20 up"),
        "nusselt_exponent": ("1", "its n"),
    },
)

if __name__ == "__main__":
    STUDY.main()
