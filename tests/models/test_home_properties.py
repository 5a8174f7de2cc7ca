import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import esopt as es
from tests.models.home_cases import STEP, assert_same, sites, thesis, window

home, lookahead = es.models.home, es.models.lookahead
RULES = st.sampled_from(["published", "exact"])


def tasks(random, slots):
    return {
        "duration": random.integers(1, 4, slots),
        "delay_limit": random.integers(0, 4, slots),
        "mean_delay_limit": random.uniform(0, 2),
        "delay_weight": 0.005,
        "delay_queue_weight": random.uniform(0.005, 0.1),
        "import_limit": np.inf,
    }


@given(sites(6), RULES)
def test_merit_order_equals_the_milp(site, rule):
    inputs, random = site
    problem = es.models.home_slot(
        **inputs | {"import_limit": 3.1},
        energy_queue=random.uniform(-2.5, 1, 6),
        usage_queue=random.uniform(-0.5, 0.2, 6),
        cost_weight=random.uniform(1, 15, 6),
        usage_rule=rule,
    )
    fast = es.solve(problem, "fast")
    assert_same(fast, es.solve(problem, "highs"), ["slot_objective"], 1e-9)
    assert es.audit(problem, fast).passed
    assert not (fast["grid_import"] * fast["discharge_to_grid"]).any()  # (4.39)


@given(sites(4), RULES, st.sampled_from(["plain", "infinite", "periods", "tasks", "unguarded"]))
def test_a_solver_makes_the_same_run(site, rule, kind):
    inputs, random = site
    periods = {"period_slots": 3, "target_change": 0.1, "alternate_target": True}
    inputs |= {
        "plain": {"cost_weight": 30},
        "infinite": {"horizon": "infinite"},
        "periods": periods,
        "tasks": tasks(random, 4) | periods,
        "unguarded": {"enforce_capacity": False, "cost_weight": 30},
    }[kind]
    problem = home(**inputs, usage_rule=rule)
    fast, solved = es.solve(problem, "fast"), es.solve(problem, "highs")
    assert_same(fast, solved)
    assert dict(fast.costs) == pytest.approx(dict(solved.costs))


@given(sites(120), RULES, st.sampled_from([0.0, 0.3, -0.3, None]))
def test_the_level_and_the_queues_keep_their_bounds_without_the_guard(site, rule, target):
    inputs, _ = site
    inputs |= {"horizon": "infinite"} if target is None else {"target_change": target}
    result = es.solve(home(**inputs, usage_rule=rule, enforce_capacity=False))
    energy, change = result["energy"].values, target or 0
    assert 0.2 - 1e-12 <= energy.min() <= energy.max() <= 1.5 + 1e-12
    aim = result["queue_shift"] + np.linspace(0, change, 121)
    assert_allclose(result["energy_queue"], energy - aim, atol=1e-12)
    assert result["mismatch"] == pytest.approx(energy[-1] - energy[0] - change)
    assert result["mismatch_bound_proved"]
    assert np.ptp(result["energy_queue"].values) <= result["mismatch_bound"]
    most = STEP * max(inputs["charge_limit"], inputs["discharge_limit"])
    least = -most * (1 + 2 * result["cost_weight"] * inputs["usage_cost_coefficient"])
    assert least <= result["usage_queue"].min() <= result["usage_queue"].max() <= most  # (4.67)


@given(sites(6), st.sampled_from([1, 6, 3]), st.sampled_from(["finite", "infinite"]))
def test_theorem_1(site, frame_slots, horizon):
    inputs, _ = site
    inputs["usage_cost_coefficient"] *= horizon == "finite"
    result = es.solve(home(**inputs, usage_rule="exact", horizon=horizon, frame_slots=frame_slots))
    frames = es.solve(lookahead(**inputs, frame_slots=frame_slots, terminal="equal"))
    assert result["performance_bound_proved"]
    assert result.objective - frames["mean_frame_cost"] <= result["performance_bound"] + 1e-12


@pytest.mark.parametrize(("frame_slots", "mu"), [(3, 1.0), (6, 0.01)])
def test_theorem_2_and_proposition_5_3_on_the_thesis_day(frame_slots, mu):
    data = thesis().isel(time=slice(126, 138))
    data["duration"] = "time", np.random.default_rng(0).integers(1, 13, 12)
    shared = {"delay_limit": 3, "mean_delay_limit": 2, "delay_weight": 0.005}
    shared |= {"initial_energy": 0, "frame_slots": frame_slots}
    result = es.solve(home(data, usage_rule="exact", delay_queue_weight=mu, **shared))
    frames = es.solve(lookahead(data, terminal="equal", **shared))
    assert result.objective - frames["mean_frame_cost"] <= result["performance_bound"]
    assert not result["performance_bound_proved"]
    assert result["mean_delay"] - 2 <= result["delay_margin"] <= result["delay_margin_bound"]
    constant = 0.165**2 + mu * (2**2 + 3**2) / 2
    lasting = constant * frame_slots / result["cost_weight"]
    assert result["long_run_performance_bound"] == pytest.approx(lasting)


def test_theorem_2_fails_where_a_delay_would_pay_and_is_not_called_proved():
    inputs = {"load": [0, 3.6] * 4, "buy_price": [0.01, 0.3] * 4, "step_hours": STEP}
    inputs |= {"capacity": 30, "charge_limit": 0.12, "discharge_limit": 0.12, "frame_slots": 2}
    inputs |= {"duration": 1, "delay_limit": 1, "mean_delay_limit": 1, "delay_weight": 0}
    result = es.solve(home(**inputs, initial_energy=30, delay_queue_weight=1e-3))
    frames = es.solve(lookahead(**inputs, initial_energy=30, terminal="equal"))
    assert result.objective - frames["mean_frame_cost"] > result["performance_bound"]
    assert not result["performance_bound_proved"]


@given(sites(40))
def test_tasks_are_served_in_full_and_within_their_limits(site):
    inputs, random = site
    inputs |= tasks(random, 40)
    result = es.solve(home(**inputs))
    served = STEP * float(result["served_load"].sum()) + result["pending_energy"]
    assert served == pytest.approx(STEP * inputs["load"].sum())
    assert (result["delay"] <= inputs["delay_limit"]).all()
    assert result["delay_margin"] == pytest.approx(float(result["delay_queue"][-1]) / 40)
    assert result["mean_delay"] <= inputs["mean_delay_limit"] + result["delay_margin"] + 1e-12
    assert result["delay_margin"] <= result["delay_margin_bound"]


@given(sites(30), st.booleans())
def test_periods_equal_runs_in_turn(site, alternate):
    inputs, _ = site
    inputs |= {"price_max": 0.2, "price_min": -0.05, "sell_price_min": -0.1}
    whole = es.solve(home(**inputs, period_slots=10, target_change=0.2, alternate_target=alternate))
    costs = []
    for period, target in enumerate([0.2, -0.2 if alternate else 0.2, 0.2]):
        own = window(inputs, slice(10 * period, 10 * period + 10))
        own["initial_energy"] = float(whole["energy"][10 * period])
        alone = es.solve(home(**own, target_change=target))
        assert_allclose(whole["energy"][10 * period :][:11], alone["energy"], atol=1e-12)
        for name in ("mismatch", "mismatch_bound", "queue_shift"):
            assert whole[name][period] == pytest.approx(alone[name])
        costs.append([alone.objective, alone["performance_bound"]])
    assert_allclose([whole.objective, whole["performance_bound"]], np.mean(costs, axis=0))


@given(sites(20), st.sampled_from([None, 4.0]))
def test_identical_homes_gain_nothing_and_shares_meet_demand(site, cost_weight):
    inputs, random = site
    problem = es.models.home_share(
        **inputs | {"load": np.tile(inputs["load"], (3, 1))}, cost_weight=cost_weight
    )
    same = es.solve(problem)
    assert same["pooled_cost"] == pytest.approx(float(same["standalone_cost"].sum()))
    load = random.uniform(-1, 3.6, (3, 20)).clip(0)
    mixed = es.solve(problem.assign(load=load))
    shares = sum(mixed[f"household_{name}"] for name in ("discharge", "grid", "pv"))
    assert_allclose(shares, load, atol=1e-12)
