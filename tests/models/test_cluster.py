import cloudpickle
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import esopt as es
from tests.reference_cases import cases

CASES = {case["name"]: case for case in cases("cluster")}
DAY = CASES["four_microgrids_one_day"]
EXACT = ("auto", "fast", "reduced", "literal", "highs", "cvxpy", "pyomo")


def built(name, **changes):
    return es.models.cluster(**{**CASES[name]["inputs"], **changes})


def runs():
    """Every case and variant, by every method and form that applies."""
    for name, case in CASES.items():
        whole = {"method": "fast", "changes": {}, "expected": case["expected"]}
        for number, variant in enumerate([whole, *case["variants"]]):
            ways = [(method := variant["method"], "auto")]
            if method == "fast":
                ways = [*((exact, "auto") for exact in EXACT), ("highs", "merit_order")]
            elif method.endswith("relaxation"):
                ways += [(back_end, method) for back_end in ("auto", "cvxpy", "pyomo")]
            for method, form in ways:
                yield pytest.param(
                    name, variant, method, form, id=f"{name}-{number}-{method}-{form}"
                )


@pytest.mark.parametrize(("name", "variant", "method", "form"), list(runs()))
def test_reference(name, variant, method, form):
    problem, expected = built(name, form=form, **variant["changes"]), dict(variant["expected"])
    if expected.pop("status") == "infeasible":
        with pytest.raises(es.SolveError, match=r"nowhere to go|replace the self-dis") as caught:
            es.solve(problem, method)
        assert caught.value.status == "infeasible"
        return
    result, tolerance = es.solve(problem, method), CASES[name]["tolerance"]
    assert result.status == "optimal"
    for output, value in expected.items():
        if np.ndim(value):
            np.testing.assert_allclose(result[output], value, 0, tolerance["array_abs"])
        else:
            allowed = {"rel": tolerance["objective_rel"], "abs": tolerance["objective_abs"]}
            assert result[output] == pytest.approx(value, **allowed)
    if "lower_bound" in expected:
        assert (result.kind, list(result.outputs)) == ("bound", ["lower_bound"])
        assert result.objective == result["lower_bound"]
    else:
        assert result.objective == pytest.approx(result["total_cost"])
        assert es.audit(problem, result).passed


@pytest.mark.parametrize("method", ["highs", "literal", "p2p_only", "no_storage"])
def test_every_method_returns_the_same_outputs(method):
    homes = es.synthetic_homes(3, 1, timezone="Europe/Berlin")
    problem = es.models.cluster(homes, capacity=10, ess_buy_price=0.2, ess_sell_price=0.1)
    fast, other = es.solve(problem, "fast"), es.solve(problem, method)
    shared = fast.outputs.drop_vars("certified")
    xr.testing.assert_identical(xr.zeros_like(shared), xr.zeros_like(other.outputs))
    assert list(fast.costs) == list(other.costs)
    np.testing.assert_allclose(fast["no_storage_cost"], other["no_storage_cost"])


def test_the_forms_have_the_binaries_that_they_should():
    problem = built("four_microgrids_one_day")
    for form, count in {"auto": 48, "literal": 4 * 4 * 24 + 48, "plain_relaxation": 0}.items():
        assert problem.assign(form=form).formulate().compiled.program.integer.sum() == count


def test_the_certificate_holds_only_if_the_relaxation_is_a_schedule():
    assert es.solve(built("four_microgrids_one_day"))["certified"] is True
    # Half a mode would let 93.1 kW through a least power of 150.
    problem = built("shift_by_hand", load=[[0, 300]], wind=[[300, 0]], throughput_limit=186.2)
    problem = problem.assign(ess_buy_limit=300, ess_sell_limit=300, min_charge_power=150)
    result = es.solve(problem)
    assert (result.method, result["certified"], result.gap) == ("fast", False, 0)
    assert result.objective == pytest.approx(es.solve(problem, "no_storage").objective)
    assert es.solve(problem, "merit_order_relaxation").objective < result.objective - 1


@pytest.mark.parametrize("nodes", [150, 0], ids=["branching", "milp"])
def test_both_searches_find_the_optimum(nodes, monkeypatch):
    monkeypatch.setattr("esopt.solvers.kernels.cluster.branching._MOST_NODES", nodes)
    result = es.solve(built("four_microgrids_one_day", capacity=1000))
    assert (result.method, result.status, result["certified"]) == ("fast", "optimal", False)
    assert result.objective == pytest.approx(2567.7692722, rel=1e-7)


def test_a_time_limit_is_never_called_optimal():
    problem = es.models.cluster(es.models.generate("cluster", 20, 96))
    with pytest.raises(es.SolveError, match="Raise time_limit") as caught:
        es.solve(problem, time_limit=1e-9)
    assert caught.value.status == "time_limit"


@pytest.mark.parametrize("method", ["fast", "literal"])
def test_savings_and_where_the_energy_went(method):
    direct, kept = (es.solve(built(name), method) for name in ("p2p_by_hand", "shift_by_hand"))
    assert (direct["p2p_energy"], direct["via_battery_energy"]) == pytest.approx((90.25, 0))
    assert (kept["p2p_energy"], kept["via_battery_energy"]) == pytest.approx((0, 86.6761))
    np.testing.assert_allclose(direct["no_storage_cost"], [2.5 - 34, 1.09 * 120])
    np.testing.assert_allclose(direct["saving"], [100 * 0.11, 90.25 * 0.29])


def test_a_saving_that_ignores_the_grids_limits_says_so():
    result = es.solve(built("surplus_with_nowhere_to_go", allow_curtailment=True))
    assert "ignores the grid's limits" in result.notes[0]


def test_what_the_paper_reports():
    problem = built("four_microgrids_one_day")
    sized = [es.solve(problem.assign(capacity=size)) for size in (0, 1000, 3000, 5000)]
    per_kwh = np.diff([result.objective for result in sized]) / [1000, 2000, 2000]
    assert (per_kwh < 0).all() and (np.diff(per_kwh) > 0).all()
    assert not sized[2]["cell_discharge"].sel(time=[23, *range(7)]).any()
    assert (sized[2]["microgrid_cost"] < es.solve(problem, "no_storage")["microgrid_cost"]).all()
    assert (np.diff([result["grid_export"].sum() for result in sized[1:]]) < 0).all()
    assert es.solve(problem.assign(capacity=10_000)).objective == pytest.approx(2202, abs=0.5)


def test_the_price_rule():
    profiles = {name: DAY["inputs"][name] for name in ("load", "pv", "wind")}
    prices = es.models.ess_prices(**profiles, **DAY["price_rule"])
    for name in ("ess_buy_price", "ess_sell_price"):
        np.testing.assert_allclose(prices[name], DAY["inputs"][name], atol=1e-10)
    ruled = built(DAY["name"], ess_buy_price=None, ess_sell_price=None, **DAY["price_rule"])
    for problem in (ruled, es.models.cluster(ruled.data)):
        assert es.solve(problem).objective == pytest.approx(DAY["expected"]["total_cost"])
    rule = {**DAY["price_rule"], "base_buy_price": 0.5}
    edges = es.models.ess_prices(load=[0, 2, 0], pv=[0, 0, 3], **rule)
    np.testing.assert_allclose(edges["ess_buy_price"], [[0.5, 0.55, 0.45]])
    with pytest.raises(es.InputError, match="sell_price_swing is required"):
        es.models.ess_prices(load=1, **{**rule, "sell_price_swing": None})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"load": [[0, np.nan]]}, "load is missing"),
        ({"wind": [[1, 2, 3]]}, "wind has 3 values over time"),
        ({"wind": -1}, "wind is -1"),
        ({"import_limit": [1, 2]}, "import_limit has 2 values over household"),
        ({"capacity": "optimise"}, "capacity is 'optimise'"),
        ({"self_discharge": 1}, "self_discharge is 1"),
        ({"ac_dc_efficiency": 0}, "ac_dc_efficiency is 0"),
        ({"min_charge_power": 300}, r"min_charge_power \(300\) is above max_charge_power"),
        ({"max_discharge_power": 1}, r"min_discharge_power \(20\) is above max_discharge_power"),
        ({"min_energy": 990}, r"min_energy \(990\) is above max_energy"),
        ({"initial_energy": 10}, r"initial_energy \(10\) is below min_energy"),
        ({"initial_energy": 1000}, r"initial_energy \(1000\) is above max_energy"),
        ({"ess_buy_price": None}, "Give it, or both base_buy_price and buy_price_swing"),
        ({"base_sell_price": 0.4, "sell_price_swing": 0.1}, "ess_sell_price does not follow"),
        ({"buy_price_swing": 0.1}, "ess_buy_price does not follow"),
        ({"form": "litteral"}, "Did you mean 'literal'"),
        ({"demand_charge": 5}, "unknown input 'demand_charge'"),
    ],
)
def test_bad_input_is_refused(changes, words):
    with pytest.raises(es.InputError, match=words):
        built("shift_by_hand", **changes)


@pytest.mark.parametrize("method", ["fast", "literal"])
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"wind": [[700, 0]]}, r"surplus has nowhere to go at household 0, slot 0.* 100 kW beyond"),
        ({"import_limit": 5}, r"slot 1.*trade of 115 kW .* 15 kW beyond ess_buy_limit"),
        ({"export_limit": 0, "max_charge_power": 50}, r"forces 95 kW onto.*max_charge_power \(50"),
        ({"import_limit": 25, "max_discharge_power": 50}, r"forces 100 kW off the bus"),
        ({"wind": [[10, 0]], "self_discharge": 0.001}, r"self-discharge.*the most is 9.31 kW"),
        ({"self_discharge": 0.5, "min_energy": 500}, r"least 500 kWh.* charge only 93.1 kWh"),
        ({"self_discharge": 0.5, "throughput_limit": 1}, r"least 25 kWh.*limit is 1 kWh"),
        ({"export_limit": 0, "max_energy": 50}, r"cannot take every forced trade"),
    ],
)
def test_infeasible_cases_are_put_in_words(changes, words, method):
    with pytest.raises(es.SolveError, match=words) as caught:
        es.solve(built("shift_by_hand", **changes), method)
    assert caught.value.status == "infeasible"


@pytest.mark.parametrize(
    ("method", "words"), [("no_storage", "trade of 50 kW"), ("p2p_only", "47.5 kW onto the bus")]
)
def test_a_baseline_has_neither_battery_nor_curtailment(method, words):
    with pytest.raises(es.SolveError, match=words):
        es.solve(built("shift_by_hand", export_limit=50, allow_curtailment=True), method)


def test_the_dimension_may_be_called_microgrid():
    names = pd.Index(["north", "south"], name="microgrid")
    load = xr.DataArray([[0.0], [120.0]], {"microgrid": names}, ("microgrid", "time"))
    limits = pd.Series([0.0, 300.0], names[::-1])
    rest = {**CASES["p2p_by_hand"]["inputs"], "ess_sell_limit": limits}
    rest["pv"] = pd.DataFrame([[0.0], [100.0]], names[::-1])
    by_keyword = es.models.cluster(**{**rest, "load": load})
    del rest["load"]
    in_data = es.models.cluster(load.to_dataset(name="load"), **rest)
    load[:] = 0
    for problem in (by_keyword.assign(form="literal"), in_data):
        for method in ("fast", "highs"):
            bills = es.solve(problem, method)["microgrid_cost"]
            assert bills.sel(household="south") == pytest.approx(104.6275)
            assert list(bills["microgrid"]) == list(names)
    stray = es.constraint(lambda m: m["grid_import"] <= limits.to_xarray(), "stray")
    with pytest.raises(es.InputError, match="stray varies over microgrid"):
        es.solve(in_data + stray)


@pytest.mark.parametrize(("microgrids", "slots"), [(None, None), (1, 1), (1, 24), (2, 5), (3, 100)])
def test_generated_days_have_a_schedule_and_travel(microgrids, slots):
    data = es.models.generate("cluster", microgrids, slots, seed=3)
    assert data.identical(es.models.generate("cluster", microgrids, slots, seed=3))
    problem = cloudpickle.loads(cloudpickle.dumps(es.models.cluster(data)))
    assert es.audit(problem, es.solve(problem, "fast")).passed


def test_a_real_week(real_data):
    files = {"load": "load.csv", "pv": "pv.csv", "buy_price": "prices.csv"}
    data = es.read(**{name: real_data / "week" / file for name, file in files.items()})
    store = {"ess_buy_price": 0.18, "ess_sell_price": 0.1, "capacity": 40}
    problem = es.models.cluster(data, sell_price=0.05, pv_om_cost=0, **store)
    result, alone = es.solve(problem), es.solve(problem, "no_storage")
    assert alone.objective == pytest.approx(343.80 - 0.05 * 614.429, abs=0.01)
    assert (result.method, result.status) == ("fast", "optimal")
    assert es.audit(problem, result).passed
    assert result["saving"].sum() == pytest.approx(alone.objective - result.objective)
    assert es.solve(problem, "plain_relaxation").objective <= result.objective < alone.objective


def test_the_literal_form_proves_its_answer_where_nothing_limits_resale():
    limits = {f"{trade}_limit": np.inf for trade in ("import", "export", "ess_buy", "ess_sell")}
    # Buying at 0.2 to sell at 0.34 or 0.45 would pay without end.
    problem = built("shift_by_hand", ess_buy_price=0.2, **limits)
    result = es.solve(problem, "literal")
    assert (result.status, result.notes) == ("optimal", ())
    assert result.objective == pytest.approx(es.solve(problem, "fast").objective, rel=1e-6)
