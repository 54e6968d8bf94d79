"""The built-in materials, in SI.

The solids' constants are room-temperature values. Their source states no range, so the ranges
given for them are assumed.
"""

from typing import Any

from multiphys.materials.cryogenic import STAINLESS_304
from multiphys.values import Table

_COMSOL = "COMSOL's built-in material, as published in exports of its example models"
_BI2TE3_KELVIN = (200.0, 250.0, 300.0, 350.0, 400.0)
_BI2TE3_SEEBECK = (168e-6, 192e-6, 210e-6, 225e-6, 237e-6)


def _solid(
    density: float,
    specific_heat: float,
    thermal_conductivity: float,
    valid_temperature: tuple[float, float],
    electrical_conductivity: float | None = None,
) -> dict[str, Any]:
    return {
        "source": _COMSOL,
        "valid_temperature": valid_temperature,
        "density": density,
        "specific_heat": specific_heat,
        "thermal_conductivity": thermal_conductivity,
        "electrical_conductivity": electrical_conductivity,
    }


def _bismuth_telluride(sign: float) -> dict[str, Any]:
    return {
        "source": "COMSOL 6.3, Thermoelectric Cooler example, after Jaegle (2008)",
        "valid_temperature": (_BI2TE3_KELVIN[0], _BI2TE3_KELVIN[-1]),
        "density": 7740.0,
        "specific_heat": 154.4,
        "thermal_conductivity": Table(_BI2TE3_KELVIN, (2.4, 1.9, 1.6, 1.6, 1.75)),
        "electrical_conductivity": Table(
            _BI2TE3_KELVIN, (142860.0, 111110.0, 86957.0, 71429.0, 58824.0)
        ),
        "seebeck": Table(_BI2TE3_KELVIN, tuple(sign * s for s in _BI2TE3_SEEBECK)),
    }


def _fluid(name: str) -> dict[str, Any]:
    return {"source": f"CoolProp's {name} (Bell et al., 2014)", "coolprop": name}


LIBRARY: dict[str, dict[str, Any]] = {
    "air": _fluid("Air"),
    "helium": _fluid("Helium"),
    "nitrogen": _fluid("Nitrogen"),
    "water": _fluid("Water"),
    "alumina": _solid(3900.0, 900.0, 27.0, (270.0, 400.0)),
    "aluminium": _solid(2700.0, 900.0, 238.0, (200.0, 600.0), 3.774e7),
    "bismuth_telluride_n": _bismuth_telluride(-1.0),
    "bismuth_telluride_p": _bismuth_telluride(+1.0),
    "copper": _solid(8960.0, 385.0, 400.0, (200.0, 600.0), 5.998e7),
    "fr4": _solid(1900.0, 1369.0, 0.3, (230.0, 400.0)),
    "silicon": _solid(2329.0, 700.0, 130.0, (270.0, 400.0)),
    "stainless_304": STAINLESS_304,
    "steel": _solid(7850.0, 475.0, 44.5, (250.0, 550.0), 4.032e6),
}
LIBRARY["aluminum"] = LIBRARY["aluminium"]
