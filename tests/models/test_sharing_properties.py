"""The invariants of the sharing models, on generated inputs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import esopt as es

SLOTS = 6
DECISIONS = ("deferred", "backlog_served", "discharge", "charge", "energy", "backlog")


@st.composite
def communities(draw, slots=SLOTS):
    """The inputs that `sharing` and `sharing_offline` have in common."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = (draw(st.integers(1, 4)), slots)
    essential, capacity = random.uniform(0, 1, shape), draw(st.sampled_from([9.0, 3.0, 1.0]))
    return {
        "buy_price": random.uniform(-0.4, 2, slots),
        "load": essential + random.uniform(-0.3, 2, shape).clip(0),
        "essential_load": essential,
        "pv": random.uniform(-3, 5, shape).clip(0),
        "discomfort_weight": random.uniform(0.2, 2, shape),
        "max_deferral_share": random.uniform(0.2, 1, shape[0]),
        "min_energy": 1.0,
        "capacity": capacity,
        "initial_energy": random.uniform(1, capacity),
        "charge_limit": draw(st.sampled_from([2.0, 0.0, np.inf])),
        "discharge_limit": draw(st.sampled_from([1.5, 0.0, np.inf])),
        "charge_efficiency": random.uniform(0.7, 1),
        "discharge_efficiency": random.uniform(0.7, 1),
        "step_hours": draw(st.sampled_from([0.25, 1.0, 2.0])),
    }


SETTINGS = st.fixed_dictionaries(
    {
        "cost_weight": st.sampled_from([8.0, 0.5, 50.0]),
        "target_energy": st.sampled_from([12.0, 2.5, 60.0]),
        "backlog_price": st.sampled_from([0.75, 0.0]),
        "delay_increment": st.sampled_from([0.25, 1.0]),
        "reset_delay_queue": st.booleans(),
        "count_losses": st.booleans(),
        "coordination": st.sampled_from(["centralised", "distributed"]),
        "flexibility": st.sampled_from(["shift", "shed"]),
    }
)


@given(communities(), SETTINGS)
def test_the_compiled_run_equals_the_solvers_and_passes_the_audit(inputs, settings):
    problem = es.models.sharing(**inputs, **settings)
    fast, solved = es.solve(problem, "fast"), es.solve(problem, "highs")
    assert set(fast.outputs) == set(solved.outputs) and fast.costs.keys() == solved.costs.keys()
    for name in fast.outputs.data_vars:
        assert_allclose(fast[name], solved[name], atol=1e-5, err_msg=name)
        assert fast.outputs[name].attrs == solved.outputs[name].attrs
    assert es.audit(problem, fast).passed


@given(communities(60), SETTINGS)
def test_queues_and_delays_keep_their_bounds(inputs, settings):
    run = es.solve(es.models.sharing(**inputs, **settings, preset="paper", initial_delay_queue=0))
    step, energy = inputs["step_hours"], run["energy"].values
    assert energy.min() >= 1 and energy.max() <= inputs["capacity"]
    allowed = inputs["max_deferral_share"] + run["comfort_queue"][:, -1] / 60
    assert (run["deferral_share"] <= allowed + 1e-12).all()
    if settings["flexibility"] == "shift":
        spread = max(inputs["buy_price"].max() - settings["backlog_price"], 0)
        most = step * (inputs["load"] - inputs["essential_load"]).max(axis=1)
        assert (
            run["backlog"].max("boundary") <= settings["cost_weight"] * spread + most + 1e-9
        ).all()
        assert (run["longest_delay"] <= run["delay_bound"]).all()
    if settings["count_losses"]:
        assert_allclose(run["contribution"].sum("household"), energy - 1, atol=1e-8)
        if settings["coordination"] == "distributed":
            slot = step * inputs["discharge_limit"] / inputs["discharge_efficiency"]
            assert run["contribution"].min() >= -slot - 1e-9


@given(st.integers(1, 5), st.integers(0, 2**32))
def test_a_centralised_slot_is_never_worse_than_a_distributed_one(households, seed):
    together = es.models.sharing_slot(es.models.generate("sharing_slot", households, 8, seed=seed))
    apart = together.assign(coordination="distributed")
    first, second = (es.solve(problem)["slot_objective"] for problem in (together, apart))
    assert (first <= second + 1e-9).all()
    if households == 1:
        credited = together.data["contribution"][0].values > 1e-6
        assert_allclose(first[credited], second[credited], atol=1e-9)


@given(communities(), SETTINGS)
def test_foresight_beats_the_baseline_and_any_run_under_the_same_promises(inputs, settings):
    run = es.solve(es.models.sharing(**inputs, **settings | {"flexibility": "shift"}))
    offline = es.models.sharing_offline(**inputs)
    same = offline.assign(
        final_energy=run["energy"][-1].item(),
        final_backlog=run["backlog_left"],
        max_deferral_share=run["deferral_share"].clip(1e-3, 1),
        max_delay=run["longest_delay"].max().item(),
    )
    assert es.solve(offline).objective <= run["baseline_bill"] + 1e-6
    assert es.solve(same).objective <= run.objective + 1e-6


@given(communities(), SETTINGS, st.randoms())
def test_permuting_households_and_scaling_money(inputs, settings, random):
    order = random.sample(range(len(inputs["load"])), len(inputs["load"]))
    each = ("load", "essential_load", "pv", "discomfort_weight", "max_deferral_share")
    changed = inputs | settings | {name: inputs[name][order] for name in each}
    for name in ("buy_price", "backlog_price", "discomfort_weight"):
        changed[name] = 4 * changed[name]
    changed["cost_weight"] /= 4
    first = es.solve(es.models.sharing(**inputs, **settings))
    second = es.solve(es.models.sharing(**changed))
    assert second.objective == pytest.approx(4 * first.objective)
    for name in DECISIONS:
        assert_allclose(second[name], first[name][order if name != "energy" else ...], atol=1e-9)


@given(communities(), SETTINGS, st.integers(1, SLOTS - 1))
def test_the_future_leaves_past_decisions_alone(inputs, settings, now):
    later = np.arange(SLOTS) >= now
    future = {name: inputs[name] + 2 * later for name in ("buy_price", "load", "pv")}
    first = es.solve(es.models.sharing(**inputs, **settings))
    second = es.solve(es.models.sharing(**inputs | future, **settings))
    for name in DECISIONS:
        assert_array_equal(first[name][..., :now], second[name][..., :now])


@es.constraint
def slack(m):
    return m["grid_import"] >= 0


@given(communities(), st.sampled_from(["shift", "shed"]), st.sampled_from([None, 0, 2]))
def test_the_compact_form_has_the_optimum_of_the_literal_one(inputs, flexibility, max_delay):
    problem = es.models.sharing_offline(
        **inputs, flexibility=flexibility, max_delay=max_delay, final_backlog=0.5
    )
    compact, literal = es.solve(problem), es.solve(problem + slack)
    assert "household" in literal.duals and "household" not in compact.duals
    assert compact.objective == pytest.approx(literal.objective, abs=1e-6)
    assert set(compact.outputs) == set(literal.outputs)
    assert_allclose(compact["deferred"], literal["deferred"], atol=2e-3)
    assert es.audit(problem, compact).passed
