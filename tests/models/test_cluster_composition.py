import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import esopt as es

EXAMPLES = Path(__file__).parents[2] / "examples"
PRICES = {"buy_price": 1.09, "sell_price": 0.34, "ess_buy_price": 0.8, "ess_sell_price": 0.45}
FREE = {"pv_om_cost": 0, "ess_buy_limit": 300, "ess_sell_limit": 300, **PRICES}


def pair(**changes):
    """Two microgrids with 100 kW to spare each."""
    return es.models.cluster(**{"load": [[0.0], [0.0]], "pv": 100, **FREE, **changes})


@es.part
def heater(m):
    power = m.variable("heat", ("household", "time"), lower=0, upper=150 * m.data["household"])
    m.draw("household", power)
    m.constrain("warm", power.sum() == 150)


def test_the_example_with_an_import_limit():
    found = runpy.run_path(EXAMPLES / "cluster_import_limit.py")
    free, limited, most = found["free"], found["limited"], found["MOST_IMPORT"]
    peaks = [result["grid_import"].sum("household").max() for result in (free, limited)]
    assert peaks[0] > most + 1 and peaks[1] == pytest.approx(most)
    assert (free.method, limited.method) == ("fast", "highs")
    assert "substation is added" in limited.reason and "literal" not in limited.reason
    problem = found["cluster"] + found["substation"]
    assert es.audit(problem, limited).passed and not es.audit(problem, free).passed
    assert limited.objective > free.objective
    for other in (es.solve(problem, "literal"), es.solve(problem.assign(form="merit_order"))):
        assert other.objective == pytest.approx(limited.objective)
    assert es.solve(problem, "merit_order_relaxation").objective > free.objective


@pytest.mark.slow
def test_the_example_with_a_flexible_load():
    found = runpy.run_path(EXAMPLES / "cluster_flexible_load.py")
    assert found["turned"] > 0
    assert "(pump)" in found["after"].reason and "literal form" in found["after"].reason
    assert es.audit(found["cluster"] + found["pump"], found["after"]).passed


@pytest.mark.parametrize("limit", [500, 1e12, np.inf])
@pytest.mark.parametrize("method", ["auto", "literal", "cvxpy", "pyomo"])
def test_a_seller_becomes_a_buyer_and_nobody_resells(method, limit):
    problem = pair(import_limit=limit, export_limit=limit) + heater
    result, sold = es.solve(problem, method), 50 / 0.95**2
    bills = [-0.45 * sold - 0.34 * (100 - sold), 0.8 * 50]
    np.testing.assert_allclose(result["microgrid_cost"], bills)
    np.testing.assert_allclose(result["no_storage_cost"], [-34, 1.09 * 50])
    np.testing.assert_allclose(result["saving"], result["no_storage_cost"] - bills)
    assert es.audit(problem, result).passed


@pytest.mark.parametrize(
    "way", ["fast", "reduced", "plain_relaxation", "merit_order_relaxation", "no_storage"]
)
def test_what_cannot_honour_a_new_term_refuses_it(way):
    with pytest.raises(es.MethodError, match="heater"):
        es.solve(pair() + heater, way)
    if way not in ("fast", "no_storage"):
        with pytest.raises(es.MethodError, match=r'heater.*"literal"'):
            es.solve(pair(form=way) + heater, "highs")


def test_a_replaced_load_is_a_new_term_too():
    result = es.solve(pair().replace("load", es.part(heater.function, "load")))
    np.testing.assert_allclose(result["no_storage_cost"], [-34, 1.09 * 50])
    assert "literal form" in result.reason


def test_a_flow_that_comes_after_the_accounts_is_refused():
    @es.constraint
    def late(m):
        m.draw("household", m["pv"])
        return m["grid_import"] <= 500

    with pytest.raises(es.InputError, match="late adds a flow"):
        es.solve(pair() + late)


def test_a_load_on_the_bus_keeps_the_reduced_form():
    problem = pair() + es.part(lambda m: m.draw("bus", 19), "lights")
    result = es.solve(problem, "reduced")
    assert result["ess_sell"].sum() == pytest.approx(20)
    assert result["saving"].sum() == pytest.approx(20 * 0.11)
    with pytest.raises(es.MethodError, match="lights"):
        es.solve(problem, "merit_order_relaxation")


def test_a_car_from_another_model_fits():
    @es.part
    def car(m):
        most = 7 * m.data["plugged_in"]
        power = m.variable("car_charge", dims=("household", "time"), lower=0, upper=most)
        change = m.step_hours * (power - m.data["driving"])
        level = m.state("car_energy", initial=20, lower=0, upper=60, change=change)
        m.draw("household", power)
        m.cost("range_anxiety", 0.002 * (60 - level), billed=False)

    homes = es.synthetic_homes(2, 1, step_hours=2)
    away = homes.time.dt.hour.isin([8, 16])
    data = homes.assign(plugged_in=~away, driving=7.0 * away)
    problem = es.models.cluster(data, capacity=10, ess_buy_price=0.2, ess_sell_price=0.1) + car
    result = es.solve(problem)
    assert (2 * result["car_charge"].sum("time") >= 8 - 1e-6).all()
    assert result.objective == pytest.approx(result["total_cost"] + result.costs["range_anxiety"])
    assert result.objective == pytest.approx(es.solve(problem, "literal").objective)
    assert es.audit(problem, result).passed


def test_a_constraint_can_protect_each_microgrid():
    problem = pair(load=[[0.0], [220.0]], ess_sell_price=0.3)
    assert es.solve(problem)["saving"].min() < -1
    fair = es.solve(problem + es.constraint(lambda m: m["saving"] >= -1, "fair"))
    assert fair["saving"].min() == pytest.approx(-1)


@pytest.mark.parametrize("method", ["highs", "literal"])
def test_an_impossible_rule_is_blamed_and_not_the_model(method):
    cap = es.constraint(lambda m: m["grid_import"].sum("household") <= 10, "cap")
    with pytest.raises(es.SolveError, match=r"cap is 19.75 (kW )?over") as caught:
        es.solve(pair(load=[[0.0], [220.0]]) + cap, method)
    assert len(caught.value.outputs["conflicts"]) == 1


def test_no_saving_is_made_up_if_the_store_is_needed():
    result = es.solve(pair(import_limit=10) + heater)
    assert "saving" not in result and "no saving to report" in result.notes[0]


@pytest.mark.parametrize("form", ["auto", "literal", "merit_order"])
def test_scenarios_are_weighed(form):
    load = xr.DataArray([[[0.0], [220]], [[150], [0]]], dims=("scenario", "household", "time"))
    problem = pair(load=load, over="scenario", form=form)
    result, each = es.solve(problem), [es.solve(pair(load=one)) for one in load]
    for name in ("total_cost", "saving", "p2p_energy"):
        np.testing.assert_allclose(result[name], [one[name] for one in each])
    assert es.audit(problem, result).passed


def test_the_audit_catches_resale():
    problem = pair()
    result = es.solve(problem)
    flows = {name: result[name] + 1 for name in ("grid_import", "grid_export")}
    breaches = es.audit(problem, result.but(outputs=result.outputs.assign(flows))).breaches
    assert "grid_import_needs_leave" in [breach.name for breach in breaches]
