import math

import pytest

import multiphys as mp
from tests.support import at, box, l2_error, order, solved, stack

FLUID = mp.Material(density=2.0, viscosity=0.5, specific_heat=3.0, thermal_conductivity=0.4)
METAL = mp.Material(density=5.0, specific_heat=2.0, thermal_conductivity=4.0)
# Half solid, with h a = 8 W/(m^3 K): the hydraulic diameter is 1 m.
EXCHANGE = {"porosity": 0.5, "surface_density": 2.0, "nusselt_coefficient": 10.0, "solid": METAL}


def porous(**inputs):
    return FLUID.replace(porous=mp.Porous(**{"porosity": 0.5, "permeability": 0.02} | inputs))


def driven(drop):
    return mp.Flow(upwind=False, conditions=[mp.Periodic(on=["left", "right"], pressure_drop=drop)])


def test_order_in_a_brinkman_channel():
    def speed(p):
        return 0.02 * 100 / 0.5 * (1 - p.cosh(5 * (p.y - 0.5)) / math.cosh(2.5))

    models = [solved(box(2, rows=n), [driven(100.0)], {"body": porous()}) for n in (8, 16)]
    errors = [l2_error(model, "velocity", (speed, 0.0)) for model in models]
    assert order(errors) == pytest.approx(3, abs=0.1)


def test_free_flow_over_a_porous_bed():
    mesh = stack(("bed", 3.0, 36), ("free", 1.0, 2), width=1.0, cells=2)
    model = solved(mesh, [driven(1.0)], {"bed": porous(), "free": FLUID})
    # Velocity and shear are continuous. In the bed u = 0.04 + (slip - 0.04) exp(5 y).
    slip = (0.5 + 5 * 0.04) / (5 + 0.5)
    assert at(model, "velocity", 0.5, 3.0) == pytest.approx(slip, rel=1e-4)


def test_darcy_and_forchheimer_drag():
    ends = [
        mp.Inlet(on="left", speed=3.0),
        mp.Outlet(on="right"),
        mp.Symmetry(on=["top", "bottom"]),
    ]
    model = solved(box(2), [mp.Flow(conditions=ends)], {"body": porous(forchheimer=7.0)})
    drop = model.evaluate(mp.PressureDrop(between=("left", "right")))
    assert drop == pytest.approx(0.5 * 3 / 0.02 + 2 * 7 * 9)


def test_two_temperatures_with_an_anisotropic_matrix():
    loads = [
        mp.Temperature(on=["left", "right"], value=300.0),
        mp.Source(on="body", value=100.0, matrix=True),
    ]
    body = porous(thermal_conductivity=(0.6, 50.0), **EXCHANGE)
    rate = math.sqrt(8 / 0.2 + 8 / 0.6)

    def lead(p):
        return 100 / (0.6 * rate**2) * (1 - p.cosh(rate * (p.x - 0.5)) / math.cosh(rate / 2))

    def fluid(p):
        return 300 + (50 * p.x * (1 - p.x) - 0.6 * lead(p)) / 0.8

    models = [solved(box(n, rows=1), [mp.Heat(conditions=loads)], {"body": body}) for n in (16, 32)]
    for name, exact in (
        ("temperature", fluid),
        ("matrix_temperature", lambda p: fluid(p) + lead(p)),
    ):
        assert order([l2_error(m, name, exact) for m in models]) == pytest.approx(3, abs=0.1)
    assert models[1].evaluate(mp.HeatFlow(on="left")) == pytest.approx(50.0)
    assert all(balance.imbalance < 1e-9 for balance in models[1].balances().values())


@pytest.mark.parametrize("law", [EXCHANGE, {"solid": METAL}])
def test_a_matrix_conducts_into_the_solid_that_it_stands_on(law):
    mesh = stack(("base", 1.0, 1), ("body", 1.0, 4), width=1.0)
    ends = [mp.Temperature(on="bottom", value=310.0), mp.Temperature(on="top", value=300.0)]
    model = solved(mesh, [mp.Heat(conditions=ends)], {"base": METAL, "body": porous(**law)})
    assert model.evaluate(mp.HeatFlow(on="top")) == pytest.approx(10 / (1 / 4 + 1 / 2.2), rel=1e-3)


def test_a_flow_cools_a_heated_matrix_by_its_nusselt_law():
    ends = [
        mp.Inlet(on="left", speed=2.0),
        mp.Outlet(on="right"),
        mp.Symmetry(on=["top", "bottom"]),
    ]
    loads = [mp.Inflow(on="left", value=300.0), mp.Source(on="body", value=48.0, matrix=True)]
    body = porous(nusselt_exponent=0.5, thermal_conductivity=1e-9, **EXCHANGE)
    model = solved(box(4), [mp.Flow(conditions=ends), mp.Heat(conditions=loads)], {"body": body})
    assert model.evaluate(mp.BulkTemperature(on="right")) == pytest.approx(304.0)
    lead = at(model, "matrix_temperature", 0.5, 0.5) - at(model, "temperature", 0.5, 0.5)
    assert lead == pytest.approx(48 / (8 * math.sqrt(16)))
