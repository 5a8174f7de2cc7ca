import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from esopt.solvers.kernels.sharing import Coefficients, Series, solve_slots

SLOTS = 6


def random_slots(seed, households, slots, coarse):
    """Coarse values lie on a grid, which makes ties and zeros common."""
    generator = np.random.default_rng(seed)

    def draw(low, high, shape=(households, slots)):
        values = generator.uniform(low, high, shape)
        return np.round(2 * values) / 2 if coarse else values

    essential = draw(0, 1)
    series = Series(
        buy_price=draw(-0.7, 3, slots),
        load=essential + np.maximum(draw(-0.3, 2), 0),
        essential_load=essential,
        pv=np.maximum(draw(-2, 4), 0),
        discomfort_weight=draw(0.3, 1.5),
    )
    coefficients = Coefficients(
        backlog=np.maximum(draw(-0.5, 2), 0),
        defer_price=draw(-0.7, 1.5),
        serve_price=draw(-0.5, 2.5),
        storage_value=np.maximum(draw(-0.3, 2, slots), 0),
        charge_cap=np.maximum(draw(-0.1, 0.7, slots), 0) * households,
        discharge_cap=np.maximum(draw(-0.1, 0.7, slots), 0) * households,
        charge_efficiency=draw(0.6, 1, slots),
        discharge_efficiency=draw(0.6, 1, slots),
        contribution=draw(-1, 3),
    )
    return series, coefficients


def problems(households=None, slots=SLOTS, coarse=None):
    return st.builds(
        random_slots,
        st.integers(0, 2**32),
        st.sampled_from([1, 2, 3, 5, 12]) if households is None else st.just(households),
        st.just(slots),
        st.booleans() if coarse is None else st.just(coarse),
    )


def objective(series, coefficients, flows, multiply=np.multiply):
    """(26) by household and slot, for numbers or for CVXPY's variables."""
    deferred, served, grid_to_load, grid_charge, pv_charge, discharge = flows[:6]

    def times(factor, flow):
        return multiply(np.broadcast_to(factor, series.load.shape), flow)

    value = coefficients.storage_value
    return (
        times(series.buy_price, grid_to_load + grid_charge)
        + times(series.discomfort_weight, deferred**2)
        + times(coefficients.defer_price, deferred)
        - times(coefficients.serve_price, served)
        - times(value * coefficients.charge_efficiency, grid_charge + pv_charge)
        + times(value / coefficients.discharge_efficiency, discharge)
    )


def solve_as_qp(series, coefficients, own_caps=None):
    """P4 as the paper states it; with `own_caps`, (32) and (33) for each household."""
    flows = [cp.Variable(series.load.shape, nonneg=True) for _ in range(7)]
    deferred, served, grid_to_load, grid_charge, pv_charge, discharge, direct = flows
    constraints = [
        deferred <= series.load - series.essential_load,
        served <= coefficients.backlog,
        direct + grid_to_load + discharge == series.load - deferred + served,
        direct + pv_charge <= series.pv,
    ]
    if own_caps is None:
        constraints.append(cp.sum(grid_charge + pv_charge, axis=0) <= coefficients.charge_cap)
        constraints.append(cp.sum(discharge, axis=0) <= coefficients.discharge_cap)
    else:
        constraints += [grid_charge + pv_charge <= own_caps[0], discharge <= own_caps[1]]
    cost = objective(series, coefficients, flows, cp.multiply)
    problem = cp.Problem(cp.Minimize(cp.sum(cost)), constraints)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return [flow.value for flow in flows], cost.value.sum(axis=0)


def assert_feasible(series, coefficients, flows):
    assert min(flow.min() for flow in flows[:7]) >= 0
    assert np.all(flows.deferred <= series.load - series.essential_load)
    assert np.all(flows.backlog_served <= coefficients.backlog)
    direct = series.pv - flows.pv_charge - flows.curtailed
    assert direct.min() >= -1e-12
    demand = series.load - flows.deferred + flows.backlog_served
    assert_allclose(direct + flows.grid_to_load + flows.discharge, demand, rtol=0, atol=1e-12)
    assert np.all((flows.grid_charge + flows.pv_charge).sum(0) <= coefficients.charge_cap + 1e-9)
    assert np.all(flows.discharge.sum(0) <= coefficients.discharge_cap + 1e-9)
    assert_allclose(flows.grid_import, (flows.grid_to_load + flows.grid_charge).sum(0))
    assert_allclose(flows.slot_objective, objective(series, coefficients, flows).sum(0), atol=1e-11)


@given(problems())
def test_closed_form_equals_the_qp(problem):
    flows = solve_slots(*problem)
    solved, least = solve_as_qp(*problem)
    assert_feasible(*problem, flows)
    assert_allclose(flows.slot_objective, least, rtol=0, atol=1e-7)
    assert_allclose(flows.deferred, solved[0], atol=1e-4)


@pytest.mark.parametrize("coarse", [False, True])
def test_a_long_search_equals_the_qp(coarse):
    problem = random_slots(3, households=150, slots=8, coarse=coarse)
    flows = solve_slots(*problem)
    assert_feasible(*problem, flows)
    assert_allclose(flows.slot_objective, solve_as_qp(*problem)[1], rtol=0, atol=1e-7)


@given(problems(households=3, slots=4, coarse=False))
def test_distributed_equals_two_rounds_of_qps(problem):
    series, coefficients = problem
    # At a storage value of 0 a request to store solar is a tie, which a QP does not settle.
    coefficients = coefficients._replace(storage_value=coefficients.storage_value + 0.05)
    charge_cap = np.broadcast_to(coefficients.charge_cap, series.load.shape)
    discharge_cap = coefficients.discharge_cap * (coefficients.contribution > 1e-6)
    requests, _ = solve_as_qp(series, coefficients, (charge_cap, discharge_cap))
    charge, discharge = requests[3] + requests[4], requests[5]

    def shared(cap, offer, request, claim):
        share = claim / np.maximum(claim.sum(0), 1e-30)
        return np.where(request.sum(0) > cap + 1e-6, cap * share, offer)

    claim = coefficients.contribution * (discharge > 1e-6)
    caps = (
        shared(coefficients.charge_cap, charge_cap, charge, charge),
        shared(coefficients.discharge_cap, discharge_cap, discharge, claim),
    )
    solved, least = solve_as_qp(series, coefficients, caps)
    flows = solve_slots(series, coefficients, distributed=True)
    assert_allclose(flows.slot_objective, least, rtol=0, atol=1e-5)
    assert_allclose(flows.deferred, solved[0], atol=1e-4)
    assert_allclose(flows.discharge, solved[5], atol=1e-4)


@given(problems(slots=50))
def test_distributed_is_feasible_and_never_better(problem):
    apart = solve_slots(*problem, distributed=True)
    assert_feasible(*problem, apart)
    assert np.all(solve_slots(*problem).slot_objective <= apart.slot_objective + 1e-9)
    assert not apart.discharge[problem[1].contribution <= 0].any()


@given(problems(households=1, slots=50))
def test_one_contributing_household_decides_the_same_either_way(problem):
    series, coefficients = problem[0], problem[1]._replace(contribution=1.0)
    apart = solve_slots(series, coefficients, distributed=True)
    for alone, together in zip(apart, solve_slots(series, coefficients), strict=True):
        assert_allclose(alone, together, atol=1e-12)


@given(problems(households=5, slots=50), st.permutations(range(5)), st.booleans())
def test_permuting_households_permutes_the_flows(problem, order, distributed):
    def permuted(fields):
        return fields._make(field[order] if field.ndim == 2 else field for field in fields)

    flows = solve_slots(*map(permuted, problem), distributed=distributed)
    expected = permuted(solve_slots(*problem, distributed=distributed))
    for flow, other in zip(flows, expected, strict=True):
        assert_allclose(flow, other, atol=1e-11)


def test_an_indifferent_household_serves_and_an_indifferent_battery_takes_only_solar():
    series = Series(1.0, [[2.0], [0.0]], [[2.0], [0.0]], [[0.0], [3.0]], 1.0)
    flows = solve_slots(series, Coefficients(1.0, 0.0, 1.0, 1.0, 5.0, 5.0))
    assert_array_equal(flows.backlog_served, [[1], [1]])
    assert_array_equal(flows.pv_charge, [[0], [2]])
    assert_array_equal(flows.grid_to_load, [[3], [0]])
    assert not flows.grid_charge.any()


def test_households_tied_at_a_binding_cap_keep_the_same_fraction():
    series = Series(2.0, np.zeros((2, 1)), 0.0, 0.0, 1.0)
    flows = solve_slots(series, Coefficients([[1.0], [3.0]], 0.0, 1.0, 0.5, 0.0, 1.0))
    assert_allclose(flows.backlog_served, [[0.25], [0.75]])
    assert_allclose(flows.discharge, [[0.25], [0.75]])


def test_a_negative_price_switches_solar_off_and_fills_the_cap_in_equal_parts():
    series = Series(-0.1, [[1.0], [2.0]], [[1.0], [2.0]], 3.0, 1.0)
    flows = solve_slots(series, Coefficients(0.0, 0.0, 0.0, 0.0, 4.0, 4.0))
    assert_array_equal(flows.curtailed, [[3], [3]])
    assert_array_equal(flows.grid_charge, [[2], [2]])
    assert_array_equal(flows.grid_import, [7])


def test_negligible_requests_get_no_share_of_a_cap():
    series = Series(2.0, np.ones((3, 1)), 1.0, 0.0, 1.0)
    coefficients = Coefficients(0.0, 0.0, 0.0, 0.5, 0.0, 5e-7, contribution=1.0)
    assert_array_equal(solve_slots(series, coefficients, distributed=True).discharge, 0)


@pytest.mark.parametrize(
    ("load", "pv", "message"),
    [
        (np.ones(3), 0.0, "household x time"),
        (np.ones((0, 3)), 0.0, "at least one household"),
        (np.ones((2, 3)), np.ones((3, 2)), "broadcast"),
    ],
)
def test_wrong_shapes_are_refused(load, pv, message):
    with pytest.raises(ValueError, match=message):
        solve_slots(Series(1.0, load, 0.0, pv, 1.0), Coefficients(0.0, 0.0, 0.0, 0.0, 1.0, 1.0))
