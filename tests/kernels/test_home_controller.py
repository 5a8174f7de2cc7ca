import copy
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from esopt.solvers.kernels.home import (
    Series,
    Settings,
    Site,
    State,
    Tasks,
    Unserved,
    controller,
    convex_auxiliary,
    initial_state,
    open_slot,
    run_controller,
    solve_slots,
)

SLOTS = 30
LEVELS = ["energy", "energy_queue", "usage_queue", "delay_queue", "delay_cost_queue"]


class Case(NamedTuple):
    site: Site
    settings: Settings
    state: State
    series: Series
    tasks: Tasks

    def window(self, state, start, stop):
        duration, limit = self.tasks.duration[start:stop], self.tasks.delay_limit[start:stop]
        return self._replace(
            state=state,
            series=Series(*(values[start:stop] for values in self.series)),
            tasks=self.tasks._replace(duration=duration, delay_limit=limit),
        )


@st.composite
def cases(draw, periods=True):
    generator = np.random.default_rng(draw(st.integers(0, 2**32)))
    coarse = draw(st.booleans())

    def uniform(low, high, shape=SLOTS):
        values = generator.uniform(low, high, shape)
        return np.round(4 * values) / 4 if coarse else values

    site = Site(
        capacity=8.0,
        charge_limit=uniform(0.5, 1, ()),
        discharge_limit=uniform(0.5, 1, ()),
        min_energy=0.5,
        import_limit=draw(st.sampled_from([np.inf, 1.5])),
        export_limit=draw(st.sampled_from([0.0, 0.5])),
        charge_entry_cost=draw(st.sampled_from([0.0, 0.05])),
        discharge_entry_cost=draw(st.sampled_from([0.0, 0.02])),
        usage_cost_coefficient=draw(st.sampled_from([0.2, 0.0, 1.0])),
    )
    count = draw(st.integers(1, 3)) if periods else ()
    settings = Settings(
        cost_weight=uniform(0.5, 6, count),
        queue_shift=uniform(0, 10, count),
        target_change=uniform(-1, 1, count),
        period_slots=generator.integers(1, 12, count) if periods else SLOTS,
        **{flag: draw(st.booleans()) for flag in ["finite", "exact_usage", "enforce_capacity"]},
    )
    buy_price = uniform(-0.3, 1)
    pv = np.maximum(uniform(-1, 2), 0)
    series = Series(uniform(0, 2), pv, buy_price, buy_price - uniform(0, 0.5))
    longest = draw(st.sampled_from([5, 1]))
    tasks = Tasks(
        generator.integers(1, longest + 1, SLOTS),
        generator.integers(0, longest, SLOTS),
        *uniform([0, 0, 0.2, 0], [3, 1, 1, 1], 4),
    )
    return Case(site, settings, initial_state(settings, uniform(0.5, 8, ())), series, tasks)


def least_point(queue, weight, cap):
    """Of queue x + weight x^2 from 0 to cap."""
    return np.clip(-queue / (2 * max(weight, 1e-300)), 0, cap)


@given(cases(periods=False))
def test_every_slot_is_the_merit_order_and_moves_the_queues(case):
    site, settings, _, series, _ = case
    run = run_controller(*case)
    flows = run.flows
    for time, load in enumerate(run.served_load):
        guarded = site._replace(
            charge_limit=min(site.charge_limit, site.capacity - run.energy[time]),
            discharge_limit=min(site.discharge_limit, run.energy[time] - site.min_energy),
        )
        slot = solve_slots(
            guarded if settings.enforce_capacity else site,
            Series(load, *(values[time] for values in series[1:])),
            energy_queue=run.energy_queue[time],
            usage_queue=run.usage_queue[time],
            cost_weight=settings.cost_weight,
            exact_usage=settings.exact_usage,
        )
        assert_array_equal(np.array(flows)[:, time], np.array(slot.flows)[:, 0])

    charge = flows.grid_charge + flows.pv_charge
    discharge = flows.discharge_to_load + flows.discharge_to_grid
    assert_allclose(np.diff(run.energy), charge - discharge, atol=1e-12)
    if settings.enforce_capacity:
        assert site.min_energy <= run.energy.min() <= run.energy.max() <= site.capacity
    aim = settings.queue_shift + np.arange(len(run.energy)) * settings.target_change / SLOTS
    assert_allclose(run.energy_queue, run.energy - aim, atol=1e-12)
    cap = max(site.charge_limit, site.discharge_limit)
    weight = settings.cost_weight * site.usage_cost_coefficient
    gamma = least_point(run.usage_queue[:-1], weight, cap)
    expected = (gamma - charge - discharge) * settings.finite
    assert_allclose(np.diff(run.usage_queue), expected, atol=1e-12)
    assert np.all(run.usage_queue >= -2 * weight * cap - cap - 1e-12)  # (4.67)
    assert np.all(run.usage_queue <= cap + 1e-12)


@given(cases(periods=False))
def test_delays_equal_an_enumeration(case):
    tasks, run = case.tasks, run_controller(*case)
    calendar = np.zeros(SLOTS + 10)
    for time, delay in enumerate(run.delay):
        intensity, limit = case.series.load[time] / tasks.duration[time], tasks.delay_limit[time]
        queue, cost_queue = run.delay_queue[time], run.delay_cost_queue[time]
        scores = tasks.delay_queue_weight * np.arange(limit + 1) * (queue - cost_queue)
        scores[0] = -intensity * (run.energy_queue[time] - abs(run.usage_queue[time]))
        assert delay == scores.argmin()
        calendar[time + delay :][: tasks.duration[time]] += intensity
        weight = case.settings.cost_weight * tasks.delay_weight * tasks.delay_cost_coefficient
        cap = min(limit, tasks.mean_delay_limit)
        g = least_point(cost_queue, weight / tasks.delay_queue_weight, cap)
        assert run.delay_cost_queue[time + 1] == pytest.approx(cost_queue + g - delay)
        assert run.delay_queue[time + 1] == max(queue + delay - tasks.mean_delay_limit, 0)
    scheduled = np.r_[run.served_load, run.state.pending]
    assert_allclose(np.pad(scheduled, (0, len(calendar) - len(scheduled))), calendar)
    assert scheduled.sum() == pytest.approx(case.series.load[: len(run.delay)].sum())


@given(cases(periods=False))
def test_up_to_the_largest_weight_the_level_needs_no_guard(case):
    site = case.site._replace(import_limit=np.inf)
    buy, sell = case.series.buy_price, case.series.sell_price
    finite = case.settings.finite
    cap = max(site.charge_limit, site.discharge_limit) * finite
    change, slope = case.settings.target_change * finite, 2 * site.usage_cost_coefficient * cap
    extra = max(0, slope - sell.min()) if site.export_limit > 0 and finite else 0
    room = 7.5 - site.charge_limit - site.discharge_limit - 2 * cap - abs(change)
    weight = room / (buy.max() + slope + extra + max(0, -buy.min()))  # (4.30), (4.60)
    shift = 0.5 + weight * (buy.max() + slope) + cap + site.discharge_limit  # (4.29), (4.59)
    settings = case.settings._replace(
        cost_weight=weight,
        queue_shift=shift + change / SLOTS - min(change, 0),
        target_change=change,
        enforce_capacity=False,
    )
    run = run_controller(site, settings, initial_state(settings, case.state.energy), case.series)
    assert 0.5 - 1e-12 <= run.energy.min() <= run.energy.max() <= 8 + 1e-12


@given(cases(), st.lists(st.integers(0, SLOTS), max_size=4) | st.just(list(range(SLOTS))))
def test_a_run_cut_anywhere_equals_an_unbroken_one(case, cuts):
    before = copy.deepcopy(case)
    whole, state, cuts = run_controller(*case), case.state, sorted(cuts)
    for start, stop in zip([0, *cuts], [*cuts, SLOTS], strict=True):
        piece = run_controller(*case.window(state, start, stop))
        assert np.array(piece.flows).tobytes() == np.array(whole.flows)[:, start:stop].tobytes()
        assert piece.served_load.tobytes() == whole.served_load[start:stop].tobytes()
        assert_array_equal(piece.delay, whole.delay[start:stop])
        for name in LEVELS:
            assert (
                getattr(piece, name).tobytes() == getattr(whole, name)[start : stop + 1].tobytes()
            )
        state = piece.state
        if piece.unserved:
            break
    assert (state, piece.unserved) == (whole.state, whole.unserved)
    assert_equal(case, before)


@given(cases())
def test_periods_equal_runs_in_turn_that_hand_on_the_level(case):
    whole, state, start, period = run_controller(*case), case.state, 0, 0
    while start < len(whole.delay):
        index = period % len(case.settings.period_slots)
        settings = Settings(*(values[index] for values in case.settings[:4]), *case.settings[4:])
        stop = start + settings.period_slots
        fresh = initial_state(settings, state.energy)._replace(pending=state.pending)
        piece = run_controller(*case.window(fresh, start, stop)._replace(settings=settings))
        assert_array_equal(piece.flows, np.array(whole.flows)[:, start:stop])
        for name in LEVELS:
            assert_array_equal(getattr(piece, name)[1:], getattr(whole, name)[start + 1 : stop + 1])
        state, start, period = piece.state, stop, period + 1


@given(cases())
def test_stepping_with_a_quadratic_derivative_follows_the_built_in_costs(case):
    site, tasks, state = case.site, case.tasks, case.state
    without_costs = case._replace(
        site=site._replace(usage_cost_coefficient=0), tasks=tasks._replace(delay_cost_coefficient=0)
    )
    for time in range(SLOTS):
        start, weight = open_slot(case.settings, state)
        gamma = convex_auxiliary(
            start.usage_queue,
            weight,
            max(site.charge_limit, site.discharge_limit),
            lambda usage: 2 * site.usage_cost_coefficient * usage,
        )
        g = convex_auxiliary(
            start.delay_cost_queue,
            weight * tasks.delay_weight / tasks.delay_queue_weight,
            min(tasks.delay_limit[time], tasks.mean_delay_limit),
            lambda delay: 2 * tasks.delay_cost_coefficient * delay,
        )
        own = run_controller(
            *without_costs.window(start, time, time + 1), usage_auxiliary=gamma, delay_auxiliary=g
        )
        built_in = run_controller(*case.window(state, time, time + 1))
        if built_in.unserved:
            break
        state = built_in.state
        assert_allclose(own.state[:6], state[:6], atol=1e-12)


@pytest.mark.parametrize(
    ("queue", "derivative", "expected"),
    [
        (-1.5, lambda x: 3 * x**2, 0.5),
        (-7.0, lambda x: 3 * x**2, 1.0),
        (0.0, lambda x: 3 * x**2, 0.0),
        (-1.0, lambda x: 1.0, 0.0),
        (-3.0, lambda x: 1.0 if x < 0.3 else 2.0, 0.3),
        (-4.0, lambda x: 1.0 if x < 0.3 else 2.0, 0.3),
    ],
)
def test_the_auxiliary_inverts_any_derivative(queue, derivative, expected):
    assert convex_auxiliary(queue, 2.0, 1.0, derivative) == pytest.approx(expected, abs=1e-15)


def test_an_unserved_slot_ends_the_run_and_leaves_its_task_unscheduled():
    site, settings = Site(3, 0, 1, import_limit=1), Settings(1, 10)
    series = Series(load=[3, 1.5, 0], pv=0, buy_price=1)
    run = run_controller(site, settings, initial_state(settings, 0.75), series, Tasks(duration=2))
    assert run.unserved == Unserved(slot=1, shortfall=1.0)
    assert_array_equal(run.energy, [0.75, 0.25])
    assert_array_equal(run.served_load, [1.5])
    assert (run.state.slot, run.state.pending) == (1, (1.5,))


def test_a_measured_level_moves_the_energy_queue_with_it():
    settings = Settings(1, 2.5)
    assert initial_state(settings, 1.0).measured(2.0) == initial_state(settings, 2.0)


def test_integers_and_read_only_views_need_no_second_compilation():
    settings = Settings(2.0, 3.0)
    state = initial_state(settings, 1.0)
    expected = run_controller(Site(3.0, 1.0, 1.0), settings, state, Series([1.0, 1.0], 0.0, 0.5))
    views = Series(np.broadcast_to(1, 2), 0, np.float32(0.5))
    assert_equal(run_controller(Site(3, 1, 1), Settings(2, 3), State(1, -2), views), expected)
    assert len(controller._run.signatures) == 1


@pytest.mark.parametrize(
    ("settings", "load", "tasks", "message"),
    [
        (Settings(1, 1, target_change=0.2), 1, None, "period_slots"),
        (Settings(1, 1, period_slots=0), 1, None, "period_slots"),
        (Settings(1, 1, period_slots=2.5), 1, None, "period_slots"),
        (Settings(1, 1, period_slots=[]), 1, None, "period_slots"),
        (Settings(1, 1), 1, Tasks(duration=0), "duration"),
        (Settings(1, 1), 1, Tasks(duration=np.nan), "duration"),
        (Settings(1, 1), 1, Tasks(delay_limit=-1), "delay_limit"),
        (Settings(1, 1), 1, Tasks(delay_limit=np.inf), "delay_limit"),
        (Settings(1, 1), [1, 1], Tasks(duration=[1, 1, 1]), "broadcast"),
        (Settings(1, 1), [[1, 1]], None, "over time"),
    ],
)
def test_what_would_index_out_of_bounds_or_be_ignored_is_refused(settings, load, tasks, message):
    with pytest.raises(ValueError, match=message):
        run_controller(Site(3, 1, 1), settings, State(1), Series(load, 0, 1), tasks)
