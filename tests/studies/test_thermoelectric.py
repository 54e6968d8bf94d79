import pytest

from tests.support import ROOT, mpirun


def test_the_module_gives_the_published_values_on_one_rank_and_two(on_both):
    found = on_both("teg-module", "--set", "load_points=3", skip=["power_imbalance"])
    assert found["open_circuit_voltage"] == pytest.approx(10.3, rel=0.03)
    assert found["max_power"] == pytest.approx(5.1, rel=0.03)
    assert found["power_imbalance"] < 1e-4


def test_the_module_between_ideal_plates_is_the_lumped_generator(run):
    settings = ["couples=1", "module_couples=10", "leg_height=2mm", "contact_resistance=3 mohm"]
    settings += ["hot_temperature=400 K", "cold_temperature=320 K"]
    settings += [f"{role}.thermal_conductivity=1e7 W/(m*K)" for role in ("copper", "ceramic")]
    settings += ["copper.electrical_conductivity=1e11 S/m"]
    settings += [f"leg_{kind}.electrical_conductivity=1e5 S/m" for kind in "pn"]
    found = run("teg-module", *(f"--set={s}" for s in settings), "--linear-solver=direct").values()
    voltage, resistance = 20 * 1.57e-4 * 80, 10 * (2 * 0.02 + 4 * 0.003)
    assert found["open_circuit_voltage"] == pytest.approx(voltage, rel=1e-4)
    assert found["internal_resistance"] == pytest.approx(resistance, rel=1e-4)
    assert found["max_power"] == pytest.approx(voltage**2 / 4 / resistance, rel=1e-4)


def test_the_iterative_solver_agrees_with_the_direct_one(run, on_both):
    small = ["teg-module", "--set=couples=1", "--set=load_points=3", "--resolution=coarse"]
    iterative = on_both(*small, "--linear-solver=iterative", rel=1e-6, skip=["power_imbalance"])
    assert iterative["max_power"] == pytest.approx(run(*small).values()["max_power"], rel=1e-6)


def test_the_leg_replicates_with_pictures(command, tmp_path):
    done = command("replicate", "te-leg", "--out", "out", folder=tmp_path / "out" / "te-leg")
    assert done.values()["voltage"] == pytest.approx(0.0491, abs=1e-4)
    assert done.values()["temperature_drop"] == pytest.approx(60.89, abs=0.1)
    assert done.record["comparison"][0]["verdict"] == "agrees"
    picture = done.folder / "pictures" / "point-001-temperature.png"
    picture.unlink()
    assert command("view", done.folder, "--save", "--field", "temperature").status == 0
    assert picture.stat().st_size > 10_000


def test_a_study_runs_as_a_script(tmp_path):
    script = ROOT / "studies" / "thermoelectric" / "leg.py"
    arguments = ["--set", "current=0.1A", "--no-plots", "--out", tmp_path]
    done = mpirun(2, script, *arguments, folder=tmp_path)
    assert done.record["points"][0]["parameters"]["current"]["value"] == 0.1
    assert done.values()["heat_out"] == pytest.approx(done.values()["electric_power"], rel=1e-6)
