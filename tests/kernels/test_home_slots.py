import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from scipy.optimize import Bounds, LinearConstraint, milp

from esopt.solvers.kernels.home import (
    Series,
    Site,
    run_greedy,
    solve_slots,
)

CHARGE, DISCHARGE = np.array([0, 1, 1, 0, 0, 0]), np.array([0, 0, 0, 1, 1, 0])
SOLD = np.array([0, 0, 0, 0, 1, 1])
IMPORT, GRID_CHARGE, PV_CHARGE, TO_LOAD, TO_GRID, PV_EXPORT = np.eye(6)


@st.composite
def homes(draw, slots):
    """A site, its series and a source of more values. Coarse ones make ties and zeros common."""
    generator = np.random.default_rng(draw(st.integers(0, 2**32)))
    coarse = draw(st.booleans())

    def uniform(low, high, shape=slots):
        values = generator.uniform(low, high, shape)
        return np.round(2 * values) / 2 if coarse else values

    site = Site(
        capacity=3.0,
        charge_limit=uniform(0, 2, ()),
        discharge_limit=uniform(0, 2, ()),
        min_energy=0.5,
        import_limit=draw(st.sampled_from([1.5, np.inf, 0.0])),
        export_limit=draw(st.sampled_from([1.0, 0.0, np.inf])),
        charge_entry_cost=draw(st.sampled_from([0.0, 0.25])),
        discharge_entry_cost=draw(st.sampled_from([0.0, 0.125])),
        usage_cost_coefficient=draw(st.sampled_from([0.5, 0.0, 0.125])),
    )
    buy_price = uniform(-0.7, 2)
    pv = np.maximum(uniform(-1, 3), 0)
    return site, Series(uniform(0, 2.5), pv, buy_price, buy_price - uniform(0, 1)), uniform


def slot_rows(site, load, pv):
    """(4.36) to (4.38) and (4.40) as rows <= limits, over the six flows."""
    need, spare = max(load - pv, 0), max(pv - load, 0)
    balance = IMPORT - GRID_CHARGE + TO_LOAD
    rows = np.array([balance, -balance, IMPORT, TO_LOAD, PV_CHARGE + PV_EXPORT, SOLD])
    limits = np.array([need, -need, site.import_limit, need, spare, site.export_limit])
    return rows[np.isfinite(limits)], limits[np.isfinite(limits)]


def assert_feasible(site, load, pv, flows, charge_limit, discharge_limit):
    rows, limits = slot_rows(site, load, pv)
    assert flows.min() >= 0
    assert np.all(rows @ flows <= limits + 1e-9)
    assert CHARGE @ flows <= charge_limit + 1e-12
    assert DISCHARGE @ flows <= discharge_limit + 1e-9
    assert (CHARGE @ flows) * (DISCHARGE @ flows) == 0


def entry_cost(site, flows):
    charging, discharging = CHARGE @ flows > 1e-9, DISCHARGE @ flows > 1e-9
    return site.charge_entry_cost * charging + site.discharge_entry_cost * discharging


@given(homes(slots=4), st.booleans())
def test_merit_order_equals_the_milp(home, exact):
    site, series, uniform = home
    queues, usage_queues, weights = uniform(-3, 2), uniform(-1, 1), uniform(0.5, 2)
    flows, unserved = solve_slots(
        site,
        series,
        energy_queue=queues,
        usage_queue=usage_queues,
        cost_weight=weights,
        exact_usage=exact,
    )
    for time, (load, pv, buy, sell) in enumerate(zip(*series, strict=True)):
        queue, usage, weight = queues[time], usage_queues[time], weights[time]
        to_load, to_grid = (usage, usage) if exact else (-usage, -abs(usage))
        costs = weight * (buy * IMPORT - sell * SOLD) + (queue - usage) * CHARGE
        costs -= (queue + to_load) * TO_LOAD + (queue + to_grid) * TO_GRID
        rows, limits = slot_rows(site, load, pv)
        modes = [[*CHARGE, -site.charge_limit, 0], [*DISCHARGE, 0, -site.discharge_limit]]
        solved = milp(
            1e3 * np.r_[costs, weight * site.charge_entry_cost, weight * site.discharge_entry_cost],
            constraints=[
                LinearConstraint(np.pad(rows, [(0, 0), (0, 2)]), ub=limits),
                LinearConstraint([*modes, [0] * 6 + [1, 1]], ub=[0, 0, 1]),
            ],
            integrality=[0] * 6 + [1, 1],
            bounds=Bounds(0, np.inf),
            options={"mip_rel_gap": 0},
        )
        if not solved.success:
            shortfall = load - pv - site.import_limit - site.discharge_limit
            assert unserved == pytest.approx((time, shortfall))
            assert len(flows.grid_import) == time
            return
        chosen = np.array(flows)[:6, time]
        assert_feasible(site, load, pv, chosen, site.charge_limit, site.discharge_limit)
        assert flows.grid_import[time] * flows.discharge_to_grid[time] == 0  # (4.39)
        objective = flows.slot_objective[time]
        assert objective == pytest.approx(costs @ chosen + weight * entry_cost(site, chosen))
        assert objective == pytest.approx(solved.fun / 1e3, abs=1e-5)
    assert unserved is None


def best_frame(site, load, pv, costs, charge_limit, discharge_limit):
    """The least objective of a frame of one slot: a QP each for idle, charge and discharge."""
    rows, limits = slot_rows(site, load, pv)
    flows, caps = cp.Variable(6, nonneg=True), cp.Parameter(2)
    usage = site.usage_cost_coefficient * cp.square((CHARGE + DISCHARGE) @ flows)
    constraints = [rows @ flows <= limits, np.array([CHARGE, DISCHARGE]) @ flows <= caps]
    problem = cp.Problem(cp.Minimize(costs @ flows + usage), constraints)
    objectives = []
    for mode, entry in [
        ([0, 0], 0),
        ([charge_limit, 0], site.charge_entry_cost),
        ([0, discharge_limit], site.discharge_entry_cost),
    ]:
        caps.value = np.array(mode)
        objectives.append(problem.solve(cp.CLARABEL) + entry)
    return min(objectives)


@given(homes(slots=3))
def test_greedy_equals_the_best_frame_of_one_slot(home):
    site, series, uniform = home
    terminal_price = uniform(-0.5, 2, ())
    run = run_greedy(site, uniform(0.5, 3, ()), series, terminal_price)
    for time, (load, pv, buy, sell) in enumerate(zip(*series, strict=True)):
        energy = run.energy[time]
        caps = min(site.charge_limit, 3 - energy), min(site.discharge_limit, energy - 0.5)
        if load - pv > site.import_limit + caps[1] + 1e-9:
            assert run.unserved == pytest.approx((time, load - pv - site.import_limit - caps[1]))
            return
        costs = buy * IMPORT - sell * SOLD - terminal_price * (CHARGE - DISCHARGE)
        chosen = np.array(run.flows)[:6, time]
        assert_feasible(site, load, pv, chosen, *caps)
        assert run.energy[time + 1] == pytest.approx(energy + (CHARGE - DISCHARGE) @ chosen)
        usage = site.usage_cost_coefficient * ((CHARGE + DISCHARGE) @ chosen) ** 2
        objective = run.flows.slot_objective[time]
        assert objective == pytest.approx(costs @ chosen + usage + entry_cost(site, chosen))
        assert objective == pytest.approx(best_frame(site, load, pv, costs, *caps), abs=1e-6)
    assert run.unserved is None


def one_slot(site, series, energy_queue):
    flows, _ = solve_slots(site, series, energy_queue=energy_queue, usage_queue=0, cost_weight=1)
    return {name: flow[0] for name, flow in flows._asdict().items() if flow[0]}


def test_ties_go_to_idling_and_then_to_solar():
    gain_equals_entry_cost = Site(3, 1, 1, charge_entry_cost=1)
    assert one_slot(gain_equals_entry_cost, Series(0, 0, 1), -2) == {}
    free_grid = one_slot(Site(3, 1, 1), Series(0, 0.75, 0), -2)
    assert_equal(
        free_grid,
        {"grid_import": 0.25, "grid_charge": 0.25, "pv_charge": 0.75, "slot_objective": -2},
    )


def test_a_forced_discharge_is_made_at_any_cost():
    flows = one_slot(Site(3, 1, 1, import_limit=1), Series(1.25, 0, 1), -100)
    assert_allclose([flows["discharge_to_load"], flows["grid_import"]], [0.25, 1])


def test_rounding_above_the_import_limit_forces_nothing():
    flows = one_slot(Site(3, 0, 0, import_limit=0.3), Series(0.1 + 0.2, 0, 1), 0)
    assert flows["grid_import"] == 0.1 + 0.2
