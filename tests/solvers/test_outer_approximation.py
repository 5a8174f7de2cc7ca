import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import esopt as es

ITEMS = {"item": range(3)}


def solve(function, method="highs", **options):
    return es.solve(es.Problem() + es.part(function), method, **options)


@given(
    st.integers(0, 2**32),
    st.sampled_from([1.0, 1e-5, 1e5]),
    st.sampled_from([1.0, 1e-2, 1e3]),
    st.sampled_from([np.inf, 1e8]),
)
def test_least_squares_with_integers_equals_an_enumeration(seed, money, unit, limit):
    random = np.random.default_rng(seed)
    rows, slope, target = random.normal(size=(4, 3)), *random.normal(size=(2, 4))
    prices = random.normal(size=3)

    def fit(m):
        counts = m.variable("counts", ITEMS, lower=-2, upper=2, integer=True)
        x = m.variable("x", lower=-limit, upper=limit)
        misses = [(counts * rows[i]).sum() + slope[i] * x / unit - target[i] for i in range(4)]
        m.cost("cost", money * (sum(miss**2 for miss in misses) + (counts * prices).sum()))
        m.cost("size", money * 0.1 * counts**2)

    counts = np.array(list(itertools.product(range(-2, 3), repeat=3)))
    misses = counts @ rows.T - target
    misses -= np.outer(misses @ slope / (slope @ slope), slope)
    least = ((misses**2).sum(axis=1) + counts @ prices + 0.1 * (counts**2).sum(axis=1)).min()
    result = solve(fit)
    assert result.status == "optimal"
    assert result.objective / money == pytest.approx(least, abs=2e-6)
    assert result.bound / money <= least + 2e-6


@pytest.mark.parametrize("method", ["highs", "cvxpy", "pyomo"])
def test_many_squares_with_fixed_charges(method):
    gains = np.linspace(0.5, 3, 40)

    def plants(m):
        running = m.variable("running", {"plant": range(40)}, lower=0, upper=1, integer=True)
        output = m.variable("output", "plant", lower=0)
        m.constrain("only_if_running", output <= 2 * running)
        m.cost("cost", output**2 - output * gains + running)

    result = solve(plants, method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.minimum(1 - gains**2 / 4, 0).sum(), abs=1e-5)


def test_an_optimum_far_from_the_relaxation():
    def far(m):
        count, x = m.variable("count", integer=True), m.variable("x")
        m.constrain("link", x == 1000 * count - 400)
        m.cost("cost", x**2)

    assert solve(far).objective == pytest.approx(400**2)


def test_an_optimum_of_zero_is_proved():
    def zero(m):
        count, x = m.variable("count", integer=True), m.variable("x", lower=0, upper=0.5)
        m.cost("cost", (count + x - 3.25) ** 2)

    result = solve(zero)
    assert (result.status, result["count"]) == ("optimal", 3)
    assert result.objective == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("total", "free_lunch", "status"),
    [(1, 0, "infeasible"), (1, 1, "infeasible"), (2, 1, "unbounded"), (20, 0, "infeasible")],
)
def test_no_solution_is_told_from_no_limit(total, free_lunch, status):
    def odd(m):
        count = m.variable("count", lower=0, upper=5, integer=True)
        m.constrain("total", 2 * count == total)
        m.cost("cost", m.variable("x") ** 2 - free_lunch * m.variable("y", lower=0))

    with pytest.raises(es.SolveError) as caught:
        solve(odd)
    assert caught.value.status == status


def test_a_stopped_search_reports_its_gap_and_is_not_optimal():
    weights = np.random.default_rng(0).uniform(1, 100, (12, 80))

    def split(m):
        side = m.variable("side", {"item": range(80)}, lower=0, upper=1, integer=True)
        m.cost("cost", sum(((side - 0.5) * row).sum() ** 2 for row in weights))

    result = solve(split, time_limit=0.5)
    assert result.status == "feasible"
    assert result.bound < result.objective
    assert result.gap > 1e-3
