import tomllib

import numpy as np
import pytest

from multiphys.correlations.ducts import rectangular_friction
from multiphys.correlations.pins import GUO_CONSTANTS, fit_pin_friction, pin_friction
from multiphys.materials.porous import Pores

WATER = {"density": "1000 kg/m^3", "viscosity": "1e-3 Pa*s", "specific_heat": "4000 J/(kg*K)"}


def test_the_plate_fin_channel_on_one_rank_and_two(on_both):
    found = on_both("plate-fin-channel", "--resolution=coarse", "--set=velocity=3 m/s", rel=1e-7)
    rise = 1e4 * 0.05 * 3e-3 / (1.16 * 1007 * 3 * 2e-3 * 0.02)
    assert found["outlet_temperature"] - 300 == pytest.approx(rise, rel=1e-3)
    assert found["heater_mean_temperature"] - 300 == pytest.approx(
        found["teertstra_temperature"] - 300, rel=0.05
    )
    assert found["pressure_drop"] == pytest.approx(found["muzychka_pressure_drop"], rel=0.1)


def test_a_microchannel_of_constant_viscosity_carries_the_exact_flow(run):
    settings = [f"--set=fluid.{name}={value}" for name, value in WATER.items()]
    settings += ["--set=fluid.thermal_conductivity=0.6 W/(m*K)", "--set=channel_width=80um"]
    found = run("microchannel", *settings, "--set=pressure_drop=1 bar").values()
    diameter = 2 * 80e-6 * 302e-6 / 382e-6
    flow = 1e7 * diameter**2 / (2e-3 * rectangular_friction(80 / 302)) * 80e-6 * 302e-6
    assert found["channel_flow"] == pytest.approx(flow, rel=2e-3)
    rise = 7.9e6 * 0.01 * 130e-6 / (4e6 * found["channel_flow"])
    assert found["outlet_temperature"] - 296.15 == pytest.approx(rise, rel=1e-3)


@pytest.mark.slow
def test_the_microchannel_gives_the_published_resistance(on_both):
    found = on_both("microchannel", rel=1e-5)
    assert found["wall_resistance"] == pytest.approx(0.069, rel=0.04)


def test_endless_pins_on_one_rank_and_two_and_the_drop_with_roughness(run, on_both):
    flat = ["pin-array", "--set=dimension=2", "--set=fluid.viscosity=2e-5 Pa*s"]
    flat += ["--set=fluid.density=1 kg/m^3"]
    smooth = on_both(*flat)
    assert smooth["friction_factor"] == pytest.approx(smooth["correlation"], rel=0.2)
    rough = run(*flat, "--sweep=device=13,15")
    # The smooth core of the deeply grooved pin, in the same lattice and the same flow.
    core = run(*flat, "--set=diameter=45um", "--set=pitch_ratio=2.5", "--set=reynolds=0.45")
    falling = [smooth, rough.values(0), rough.values(1), core.values()]
    assert np.all(np.diff(np.log([found["row_pressure_drop"] for found in falling])) < -0.05)


def test_the_refit_finds_the_constants_of_its_own_law():
    grid = np.stack(np.meshgrid([2, 30], [1.5, 2.3], [0.5, 2]), axis=-1).reshape(-1, 3)
    rows = np.column_stack([grid, [pin_friction(*row) for row in grid]])
    assert fit_pin_friction(rows) == pytest.approx(GUO_CONSTANTS)
    assert fit_pin_friction(rows[rows[:, 0] == 2]) is None
    assert pin_friction(1.35, 1.5, 1.52) == pytest.approx(70.8, abs=0.05)


def test_the_strip_gives_the_published_porous_model_as_input(run):
    done = run("regenerator-steady")
    found = done.values()
    assert found["permeability"] == pytest.approx(9.77e-11, rel=0.03)
    assert found["nusselt"] == pytest.approx(13.389 * found["reynolds"] ** 0.1135, rel=0.05)
    pores = Pores.read(tomllib.loads((done.folder / "curves/point-001-porous.toml").read_text()))
    assert pores.forchheimer == pytest.approx(9823 / 2.3185, rel=0.05)
