import pytest

import multiphys as mp
from multiphys.materials.fluids import coolprop
from multiphys.materials.library import LIBRARY
from multiphys.runs.job import with_settings


@pytest.mark.parametrize("name", LIBRARY)
def test_each_library_entry_has_a_source_and_a_range(name):
    material = mp.Material(library=name)
    low, high = material.valid_temperature or material.density.span
    assert material.source
    assert material.at("thermal_conductivity", (low + high) / 2) > 0


@pytest.mark.parametrize(
    ("fluid", "pressure", "kelvin"),
    [("Water", 1e5, 350.0), ("Air", 2e5, 300.65), ("INCOMP::MEG-30%", 1e5, 280.0)],
)
def test_fluids_follow_coolprop(fluid, pressure, kelvin):
    material = mp.Material(coolprop=fluid, pressure=pressure)
    keys = {"density": "D", "viscosity": "V", "specific_heat": "C", "thermal_conductivity": "L"}
    for name, key in keys.items():
        exact = coolprop(key, fluid, "T", kelvin, "P", pressure)
        assert material.at(name, kelvin) == pytest.approx(exact, rel=5e-4)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"coolprop": "Watter"}, "cannot give properties of 'Watter'"),
        ({"coolprop": "REFPROP::Water"}, "own fluids"),
        ({"library": "water", "valid_temperature": (300.0, 400.0)}, "boils"),
    ],
)
def test_fluids_that_cannot_be_had(inputs, words):
    with pytest.raises(mp.InputError, match=words):
        mp.Material(**inputs).at("density", 300.0)


def test_an_entry_can_be_amended():
    material = mp.Material(library="copper", thermal_conductivity="380 W/(m*K)")
    assert (material.thermal_conductivity, material.density) == (380, 8960)


def test_a_swapped_fluid_keeps_its_pressure():
    changed, _ = with_settings({"gas": mp.Material(library="air", pressure=2e5)}, {"gas": "helium"})
    assert changed["gas"].at("density", 300.0) == pytest.approx(2e5 / 2077.3 / 300, rel=2e-3)


def test_a_table_in_a_users_units():
    rows = [["0 degC", "1 W/(cm*K)"], ["100 degC", "2 W/(cm*K)"]]
    material = mp.Material.read({"thermal_conductivity": {"table": rows}})
    assert material.at("thermal_conductivity", 298.15) == pytest.approx(125)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"library": "coper"}, "did you mean 'copper'"),
        ({"thermal_conductivty": 1.0}, "did you mean 'thermal_conductivity'"),
        ({"density": -1.0}, "must be above"),
        ({"thermal_conductivity": [[1.0, 2.0], [2.0, 1.0]]}, "positive definite"),
        ({"thermal_conductivity": [[1.0, 0.5], [0.0, 1.0]]}, "symmetric"),
    ],
)
def test_refusals(inputs, words):
    with pytest.raises(mp.InputError, match=words):
        mp.Material(**inputs)
