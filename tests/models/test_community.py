import numpy as np
import pandas as pd
import pytest
import xarray as xr

import esopt as es
from tests.reference_cases import assert_outputs, cases

METHODS = ("fast", "highs", "cvxpy", "pyomo")


@pytest.mark.parametrize("method", ("auto", *METHODS))
@pytest.mark.parametrize("case", cases("community"), ids=lambda case: case["name"])
def test_reference(case, method):
    inputs, expected, tolerance = case["inputs"], case["expected"], case["tolerance"]
    problem = es.models.community(**inputs)
    if method == "fast" and ("demand_charge" in inputs or inputs.get("capacity") == "optimise"):
        with pytest.raises(es.MethodError, match=r"demand_charge|fixed capacity"):
            es.solve(problem, method)
    elif expected["status"] == "infeasible":
        with pytest.raises(es.SolveError, match=r"\d kWh? short") as caught:
            es.solve(problem, method)
        assert caught.value.status == "infeasible"
    else:
        result = es.solve(problem, method)
        assert result.status == "optimal"
        assert_outputs(result, expected, rtol=tolerance["relative"], atol=tolerance["absolute"])
        assert es.audit(problem, result).passed


@pytest.mark.parametrize("metering", ["pooled", "separate"])
def test_the_fast_path_returns_what_a_solver_does(metering):
    data = es.synthetic_homes(3, 2, timezone="Europe/Berlin")
    extras = {"wear_cost": 0.01, "terminal_price": 0.1, "capacity_cost": 50}
    problem = es.models.community(data, capacity=5, metering=metering, **extras)
    fast, highs = es.solve(problem, "fast"), es.solve(problem, "highs")
    assert list(fast.outputs) == list(highs.outputs)
    xr.testing.assert_identical(xr.zeros_like(fast.outputs), xr.zeros_like(highs.outputs))
    assert dict(fast.costs) == pytest.approx(dict(highs.costs))


@pytest.mark.parametrize(("day", "slots", "bill"), [("03-30", 46, 5.70), ("10-26", 50, 5.90)])
def test_days_of_a_clock_change(day, slots, bill):
    stamps = pd.date_range(f"2025-{day}", f"2025-{day} 23:30", freq="30min", tz="Europe/London")
    price = pd.Series(np.where(stamps.hour < 7, 0.10, 0.30), stamps)
    result = es.solve(es.models.community(load=1, buy_price=price))
    assert result["grid_import"].size == slots
    assert result["bill"] == pytest.approx(bill)


def test_prices_are_matched_by_household_and_not_by_order():
    inputs = {"metering": "separate", "load": {"a": [1], "b": [5]}}
    problem = es.models.community(**inputs, buy_price={"b": 0.30, "a": 0.10})
    assert es.solve(problem)["bill"] == pytest.approx(1.60)
    with pytest.raises(es.InputError, match="only buy_price has c; only load has b"):
        es.models.community(**inputs, buy_price={"a": 0.30, "c": 0.10})


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_demand_charge_follows_local_months(method):
    stamps = pd.date_range("2025-01-31 22:00", periods=4, freq="h", tz="Asia/Tokyo")
    load = pd.Series([1.0, 2.0, 5.0, 3.0], stamps)
    problem = es.models.community(load=load, buy_price=0, demand_charge=10, peak_so_far=4)
    result = es.solve(problem, method)
    assert result["peak"].to_series().to_dict() == pytest.approx({"2025-01": 4, "2025-02": 5})
    assert result["bill"] == pytest.approx(90)


@pytest.mark.parametrize("method", METHODS)
def test_the_marginal_price_is_per_kwh_whatever_the_step(method):
    inputs = {"load": [2, 2, 2], "pv": [0, 5, 0], "buy_price": [0.3, 0.3, 0.4], "sell_price": 0.05}
    result = es.solve(es.models.community(**inputs, step_hours=0.25), method)
    np.testing.assert_allclose(result["marginal_price"], [0.3, 0.05, 0.4], atol=1e-7)


@pytest.mark.parametrize("method", METHODS[1:])
def test_sizing_at_negative_prices_burns_no_energy(method):
    inputs = {"load": [1, 1, 1, 1], "buy_price": [-0.2, -0.2, 0.3, 0.3], "sell_price": -0.3}
    inputs |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "capacity_cost": 600}
    problem = es.models.community(**inputs, capacity="optimise")
    result = es.solve(problem, method)
    assert es.audit(problem, result).passed
    fixed = [es.solve(problem.assign(capacity=size)).objective for size in np.linspace(0, 6, 61)]
    assert min(fixed) - 0.01 <= result.objective <= min(fixed) + 1e-7


def test_sizing_when_exports_pay_more_is_honest_about_its_proof():
    inputs = {"load": [1, 2, 1, 3], "buy_price": [0.1, 0.4, 0.1, 0.4], "sell_price": 0.5}
    problem = es.models.community(**inputs, capacity="optimise", capacity_cost=880)
    result = es.solve(problem)
    limited = es.solve(problem.assign(import_limit=50, export_limit=50))
    assert (result.status, result.gap, limited.status) == ("feasible", None, "optimal")
    assert "To prove the answer" in result.notes[0]
    assert result.objective == pytest.approx(limited.objective)
    with pytest.raises(es.SolveError, match="without end") as caught:
        es.solve(problem.assign(capacity_cost=1))
    assert caught.value.status == "unbounded"


def test_a_users_billed_cost_reaches_each_households_bill():
    @es.part
    def levy(m):
        m.cost("levy", 0.5 * m["grid_import"])

    problem = es.models.community(load={"a": [1], "b": [3]}, buy_price=1, metering="separate")
    np.testing.assert_allclose(es.solve(problem + levy)["household_bill"], [1.5, 4.5])


@pytest.mark.parametrize("method", ["highs", "cvxpy", "pyomo"])
@pytest.mark.parametrize(
    ("prices", "capacity_cost", "capacity", "objective"),
    [
        ({"buy_price": [-0.1, 0.3]}, 4380, 0, 0.2),
        ({"buy_price": [-0.1, 0.3]}, 438, 2, -0.2 + 0.2),
        ({"buy_price": [0.1, 0.3], "sell_price": [0.2, 0]}, 350.4, 2, 0.2 + 0.16),
    ],
)
def test_a_size_is_proved_when_exports_pay_more(method, prices, capacity_cost, capacity, objective):
    problem = es.models.community(
        load=[1, 1], capacity="optimise", capacity_cost=capacity_cost, **prices
    )
    result = es.solve(problem, method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(objective, abs=1e-6)
    assert float(result["capacity"]) == pytest.approx(capacity, abs=1e-5)
