"""The invariants of `pricing`, and its fast path against the solver routes, on generated cases."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import esopt as es
from esopt.solvers.kernels.pricing import SCHEMES
from tests.kernels.pricing_cases import populations, providers, shares

UNIQUE = {
    "s": ("grid_import", "energy", "household_bill", "energy_cost", "total_welfare"),
    "rtp": ("total_consumption", "price", "user_energy", "household_bill", "total_welfare"),
    "social_optimum": ("grid_import", "price", "user_energy", "total_welfare"),
}


@st.composite
def problems(draw, shiftable=None):
    users, provider = draw(populations(shiftable)), draw(providers)
    step = draw(st.sampled_from([1.0, 0.25, 2.0]))
    least, initial = sorted([draw(shares), draw(shares)])
    # A cost in an empty battery makes the price jump, and then there may be no equilibrium.
    stored_cost = provider.initial_stored_cost * (initial > 0)
    return es.models.pricing(
        step_hours=step,
        load_type=np.where(users.shiftable, "shiftable", "curtailable"),
        **{name: getattr(users, name) / step for name in ("load", "min_load", "max_load")},
        willingness_to_pay=users.willingness_to_pay,
        min_total_energy=users.min_total_energy,
        shortfall_penalty=users.shortfall_penalty,
        cost_coefficient=provider.cost_coefficient,
        profit_margin=provider.profit_margin,
        capacity=provider.battery.capacity,
        min_level_fraction=least,
        initial_level_fraction=initial,
        charge_efficiency=provider.battery.charge_efficiency,
        discharge_efficiency=provider.battery.discharge_efficiency,
        initial_stored_cost="cyclic" if np.isnan(stored_cost) else stored_cost,
    )


def solve(problem, **inputs):
    return es.solve(problem.assign(**inputs))


@given(problems(), st.sampled_from(SCHEMES))
def test_the_fast_path_is_certified_by_the_formulation(problem, scheme):
    problem = problem.assign(scheme=scheme)
    result = es.solve(problem)
    assume(result["converged"] or scheme in UNIQUE)
    assert (result.method, result.status) == ("fast", "optimal")
    assert es.audit(problem, result).passed
    total, bought = result["total_consumption"].values, result["grid_import"].values
    assert total.min() - 1e-9 <= bought.min() and bought.max() <= total.max() + 1e-9


@given(problems(), st.sampled_from(SCHEMES), st.sampled_from(["highs", "cvxpy", "proximal"]))
def test_the_solver_routes_find_an_equilibrium(problem, scheme, method):
    problem = problem.assign(scheme=scheme)
    result, fast = es.solve(problem, method, time_limit=30), es.solve(problem)
    assert result.status == "optimal", result.notes
    for name in UNIQUE.get(scheme, ()):
        assert_allclose(result[name], fast[name], rtol=1e-3, atol=1e-3, err_msg=name)


@given(problems(), st.floats(0, 50))
def test_without_reaction_more_capacity_never_costs_more(problem, more):
    larger = problem.inputs.scalar("capacity") + more
    before = solve(problem, scheme="s").objective
    assert solve(problem, scheme="s", capacity=larger).objective <= before + 1e-9


@given(problems())
def test_fair_prices_bill_all_but_what_stays_in_the_battery(problem):
    result = es.solve(problem)
    kept = result["stored_cost"].values[-1] - result["stored_cost"].values[0]
    assert result["unbilled_cost"] == pytest.approx(kept, abs=1e-7)
    assert not (result["time_unfairness"] > 1e-6).any()
    for scheme in ("f_rtp_s", "rtp"):
        result = solve(problem, scheme=scheme, initial_stored_cost="cyclic")
        margin = problem.inputs.scalar("profit_margin") * result["wholesale_cost"]
        assert result["provider_profit"] == pytest.approx(margin, abs=1e-7)


@given(problems())
def test_no_scheme_beats_the_social_optimum(problem):
    welfare = {scheme: solve(problem, scheme=scheme)["total_welfare"] for scheme in SCHEMES}
    assert max(welfare.values()) <= welfare["social_optimum"] + 1e-7
    plain = problem.assign(capacity=0, profit_margin=1)
    best = solve(plain, scheme="social_optimum")["total_welfare"]
    assert solve(plain, scheme="rtp")["total_welfare"] == pytest.approx(best, abs=1e-7)


@given(problems(), st.sampled_from([0.01, 3, 1000]))
def test_scaling_money_scales_only_the_rtp_price(problem, factor):
    names = ("cost_coefficient", "willingness_to_pay", "shortfall_penalty")
    plain = solve(problem, scheme="rtp")
    scaled = solve(problem, scheme="rtp", **{name: problem.data[name] * factor for name in names})
    assert_allclose(scaled["price"] / factor, plain["price"], atol=1e-7)
    assert_allclose(scaled["user_energy"], plain["user_energy"], atol=1e-6)


@given(problems(), st.sampled_from(["rtp_s", "f_rtp_s"]))
def test_a_leader_pays_no_more_than_at_a_fixed_point(problem, scheme):
    pytest.importorskip("pyscipopt")
    data = problem.data.isel(household=slice(2), time=slice(2))
    load = data["load"] + 1
    problem = es.models.pricing(
        data,
        scheme=scheme,
        load=load,
        min_load=load / 2,
        max_load=data["max_load"] + 1,
        min_total_energy=0,
        willingness_to_pay=data["willingness_to_pay"] + 0.1,
        initial_stored_cost="cyclic",
    )
    led = es.solve(problem, "leader", gap=1e-3, time_limit=1)
    assert es.audit(problem, led).passed
    for method in ("fast", "proximal"):
        assert led.bound <= es.solve(problem, method).objective * (1 + 1e-6)
    assert led.objective <= es.solve(problem).objective


def experiment(load_type, scheme, capacity, name):
    values = []
    for seed in range(20):
        data = es.models.generate("pricing", seed=seed)
        problem = es.models.pricing(data, load_type=load_type, scheme=scheme, capacity=capacity)
        values.append(es.solve(problem)[name])
    return np.array(values)


@pytest.mark.parametrize(
    ("load_type", "costs", "welfare"),
    [("curtailable", (2.89, 0.88, 0.86), 1.19), ("shiftable", (1.46, 0.79, 0.78), 1.003)],
)
def test_the_papers_experiment(load_type, costs, welfare):
    found = [
        experiment(load_type, scheme, capacity, "energy_cost_ratio").mean()
        for scheme, capacity in (("s", 0), ("rtp_s", 500), ("f_rtp_s", 500))
    ]
    assert_allclose(found, costs, rtol=0.1)
    ratio = experiment(load_type, "f_rtp_s", 500, "total_welfare_ratio").mean()
    assert ratio == pytest.approx(welfare, rel=0.1)
    assert np.nanmax(experiment(load_type, "f_rtp_s", 200, "time_unfairness")) < 1e-9
    assert np.nanmean(experiment(load_type, "rtp_s", 200, "time_unfairness")) > 0.3
    fair, plain = (experiment(load_type, s, 200, "user_unfairness") for s in ("f_rtp_s", "rtp_s"))
    assert np.nanmedian(fair) < np.nanmedian(plain)
