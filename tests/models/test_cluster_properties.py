import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import esopt as es
from tests.models.cluster_cases import awkward_cluster, resized, scaled

clusters = st.integers(0, 2**32).map(awkward_cluster)
SERIES = ("load", "pv", "wind", "buy_price", "sell_price", "ess_buy_price", "ess_sell_price")


@pytest.fixture(autouse=True)
def without_diagnosis(monkeypatch):
    """Many of these clusters are infeasible, and the amounts take most of the time."""
    monkeypatch.setattr("esopt.solvers.diagnosis._conflicts", lambda *_: ([], []))


def cost(inputs, method="fast", audit=False, **changes):
    """The objective, or infinity if there is no schedule."""
    problem = es.models.cluster(**{**inputs, **changes})
    try:
        result = es.solve(problem, method)
    except es.SolveError as error:
        assert error.status == "infeasible"
        return np.inf
    assert (result.method, result.status) == (method, "optimal")
    assert not audit or es.audit(problem, result).passed
    return result.objective


def same(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


def at_most(first, second):
    return first <= second or first == same(second)


@given(clusters)
def test_the_forms_agree_and_the_relaxations_are_in_order(inputs):
    fast, hull = cost(inputs, audit=True), cost(inputs, "merit_order_relaxation")
    assert cost(inputs, "reduced", audit=True) == same(fast)
    assert cost(inputs, "literal", audit=True) == same(fast)
    assert cost(inputs, "highs", form="merit_order_relaxation") == same(hull)
    assert at_most(cost(inputs, "plain_relaxation"), hull) and at_most(hull, fast)
    if fast < np.inf:
        problem = es.models.cluster(**inputs) + es.constraint(lambda m: m["energy"] >= 0, "idle")
        assert not list(problem.model.explain(problem))


@given(clusters)
def test_the_baselines(inputs):
    neighbours = cost(inputs, "p2p_only", audit=True)
    assert at_most(neighbours, cost(inputs, "no_storage"))
    assert at_most(cost(inputs, self_discharge=0), neighbours)
    unsized = {name: None for name in inputs if name.endswith(("_power", "_energy"))}
    empty = inputs | unsized | {"capacity": 0, "allow_curtailment": False}
    assert cost(empty) == same(neighbours)
    assert cost(empty, ess_buy_limit=None, ess_sell_limit=None) == same(cost(inputs, "no_storage"))


@given(clusters)
def test_more_freedom_never_costs_more(inputs):
    looser = [
        inputs | {"allow_curtailment": True},
        inputs | {"initial_energy": "cyclic"},
        scaled(inputs, 1.5, ("_limit", "max_charge_power", "max_discharge_power", "max_energy")),
        scaled(inputs, 0.5, ("min_charge_power", "min_discharge_power", "min_energy")),
    ]
    before = cost(inputs)
    assert all(at_most(cost(other), before) for other in looser)


@given(clusters, st.sampled_from([1e-4, 3.0, 1e4]))
def test_units_do_not_matter(inputs, factor):
    before = cost(inputs)
    assert cost(scaled(inputs, factor, ("_price", "_cost"))) / factor == same(before)
    assert cost(resized(inputs, factor), audit=True) / factor == same(before)


@given(clusters)
def test_order_does_not_matter(inputs):
    inputs |= {"initial_energy": "cyclic"}
    before = cost(inputs)
    assert cost({k: v[::-1] if np.ndim(v) else v for k, v in inputs.items()}) == same(before)
    assert cost(inputs | {name: np.roll(inputs[name], 2, 1) for name in SERIES}) == same(before)


@given(clusters)
def test_shorter_slots_never_cost_more(inputs):
    inputs |= {"self_discharge": 0}
    halves = {name: inputs[name].repeat(2, axis=1) for name in SERIES}
    assert at_most(cost(inputs | halves, step_hours=inputs["step_hours"] / 2), cost(inputs))


def test_rounding_in_presolve_does_not_make_a_cluster_infeasible():
    inputs = awkward_cluster(1143)
    vast = cost(resized(inputs, 1e5), "highs", form="merit_order_relaxation")
    assert vast / 1e5 == same(cost(inputs, "merit_order_relaxation"))
