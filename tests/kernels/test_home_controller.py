import copy
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from esopt.solvers.kernels.home import (
    Levels,
    Series,
    Settings,
    Site,
    Tasks,
    Unserved,
    controller,
    run_controller,
    solve_slots,
)

SLOTS = 30


class Case(NamedTuple):
    site: Site
    settings: Settings
    levels: Levels
    series: Series
    tasks: Tasks

    def window(self, levels, pending, start, stop):
        duration, limit = self.tasks.duration[start:stop], self.tasks.delay_limit[start:stop]
        return self._replace(
            levels=levels,
            series=Series(*(values[start:stop] for values in self.series)),
            tasks=self.tasks._replace(duration=duration, delay_limit=limit, pending=pending),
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
    settings = Settings(
        float(uniform(0.5, 6, ())),
        tuple(uniform(0, 10, 2).tolist()),
        tuple(uniform(-0.2, 0.2, 2).tolist()),
        float(generator.integers(1, 12)) if periods else np.inf,
        *(draw(st.booleans()) for _ in range(3)),
    )
    buy_price = uniform(-0.3, 1)
    pv = np.maximum(uniform(-1, 2), 0)
    series = Series(uniform(0, 2), pv, buy_price, buy_price - uniform(0, 0.5))
    longest = draw(st.sampled_from([5, 1]))
    tasks = Tasks(
        generator.integers(1, longest + 1, SLOTS),
        generator.integers(0, longest, SLOTS),
        (),
        *uniform([0, 0, 0.2, 0], [3, 1, 1, 1], 4),
    )
    energy = uniform(0.5, 8, ())
    return Case(site, settings, Levels(energy, energy - settings.queue_shifts[0]), series, tasks)


def least_point(queue, weight, cap):
    """Of queue x + weight x^2 from 0 to cap."""
    return np.clip(-queue / (2 * max(weight, 1e-300)), 0, cap)


@given(cases(periods=False))
def test_every_slot_is_the_merit_order_and_moves_the_queues(case):
    site, settings, _, series, _ = case
    run = run_controller(*case)
    flows, levels = run.flows, Levels(*run.levels)
    for time, load in enumerate(run.served_load):
        guarded = site._replace(
            charge_limit=min(site.charge_limit, site.capacity - levels.energy[time]),
            discharge_limit=min(site.discharge_limit, levels.energy[time] - site.min_energy),
        )
        slot = solve_slots(
            guarded if settings.enforce_capacity else site,
            Series(load, *(values[time] for values in series[1:])),
            energy_queue=levels.energy_queue[time],
            usage_queue=levels.usage_queue[time],
            cost_weight=settings.cost_weight,
            exact_usage=settings.exact_usage,
        )
        assert_array_equal(np.array(flows)[:, time], np.array(slot.flows)[:, 0])

    charge = flows.grid_charge + flows.pv_charge
    discharge = flows.discharge_to_load + flows.discharge_to_grid
    assert_allclose(np.diff(levels.energy), charge - discharge, atol=1e-12)
    if settings.enforce_capacity:
        assert site.min_energy <= levels.energy.min() <= levels.energy.max() <= site.capacity
    aim = settings.queue_shifts[0] + np.arange(len(levels.energy)) * settings.target_steps[0]
    assert_allclose(levels.energy_queue, levels.energy - aim, atol=1e-12)
    cap = max(site.charge_limit, site.discharge_limit)
    weight = settings.cost_weight * site.usage_cost_coefficient
    gamma = least_point(levels.usage_queue[:-1], weight, cap)
    expected = (gamma - charge - discharge) * settings.finite
    assert_allclose(np.diff(levels.usage_queue), expected, atol=1e-12)
    assert np.all(levels.usage_queue >= -2 * weight * cap - cap - 1e-12)  # (4.67)
    assert np.all(levels.usage_queue <= cap + 1e-12)


@given(cases(periods=False))
def test_delays_equal_an_enumeration(case):
    tasks, run = case.tasks, run_controller(*case)
    levels, calendar = Levels(*run.levels), np.zeros(SLOTS + 10)
    for time, delay in enumerate(run.delay):
        intensity, limit = case.series.load[time] / tasks.duration[time], tasks.delay_limit[time]
        queue, cost_queue = levels.delay_queue[time], levels.delay_cost_queue[time]
        scores = tasks.delay_queue_weight * np.arange(limit + 1) * (queue - cost_queue)
        scores[0] = -intensity * (levels.energy_queue[time] - abs(levels.usage_queue[time]))
        assert delay == scores.argmin()
        calendar[time + delay :][: tasks.duration[time]] += intensity
        weight = case.settings.cost_weight * tasks.delay_weight * tasks.delay_cost_coefficient
        cap = min(limit, tasks.mean_delay_limit)
        g = least_point(cost_queue, weight / tasks.delay_queue_weight, cap)
        assert levels.delay_cost_queue[time + 1] == pytest.approx(cost_queue + g - delay)
        assert levels.delay_queue[time + 1] == max(queue + delay - tasks.mean_delay_limit, 0)
    scheduled = np.r_[run.served_load, run.pending]
    assert_allclose(np.pad(scheduled, (0, len(calendar) - len(scheduled))), calendar)
    assert scheduled.sum() == pytest.approx(case.series.load[: len(run.delay)].sum())


@given(cases(), st.lists(st.integers(0, SLOTS), max_size=4) | st.just(list(range(SLOTS))))
def test_a_run_cut_anywhere_equals_an_unbroken_one(case, cuts):
    before = copy.deepcopy(case)
    whole, levels, pending, cuts = run_controller(*case), case.levels, (), sorted(cuts)
    for start, stop in zip([0, *cuts], [*cuts, SLOTS], strict=True):
        piece = run_controller(*case.window(levels, pending, start, stop), first_slot=start)
        assert np.array(piece.flows).tobytes() == np.array(whole.flows)[:, start:stop].tobytes()
        assert piece.served_load.tobytes() == whole.served_load[start:stop].tobytes()
        assert_array_equal(piece.delay, whole.delay[start:stop])
        assert piece.levels.tobytes() == whole.levels[:, start : stop + 1].tobytes()
        levels, pending = Levels(*piece.levels[:, -1]), piece.pending
        if piece.unserved:
            assert (start + piece.unserved.slot, piece.unserved.shortfall) == whole.unserved
            break
    assert_array_equal(pending, whole.pending)
    assert_equal(case, before)


@given(cases())
def test_auxiliaries_of_a_quadratic_follow_the_built_in_costs(case):
    site, tasks, weight = case.site, case.tasks, case.settings.cost_weight
    delay_weight = weight * tasks.delay_weight * tasks.delay_cost_coefficient

    def auxiliaries(levels, limit):
        cap = max(site.charge_limit, site.discharge_limit)
        return (
            least_point(levels.usage_queue, weight * site.usage_cost_coefficient, cap),
            least_point(
                levels.delay_cost_queue,
                delay_weight / tasks.delay_queue_weight,
                min(limit, tasks.mean_delay_limit),
            ),
        )

    without_costs = case._replace(
        site=site._replace(usage_cost_coefficient=0), tasks=tasks._replace(delay_cost_coefficient=0)
    )
    own, built_in = run_controller(*without_costs, auxiliaries=auxiliaries), run_controller(*case)
    assert_allclose(own.levels, built_in.levels, atol=1e-12)
    assert own.unserved == built_in.unserved


def test_an_unserved_slot_ends_the_run_and_leaves_its_task_unscheduled():
    site, settings = Site(3, 0, 1, import_limit=1), Settings(1.0, (10.0, 10.0))
    series = Series(load=[3, 1.5, 0], pv=0, buy_price=1)
    run = run_controller(site, settings, Levels(0.75, -9.25), series, Tasks(duration=2))
    assert run.unserved == Unserved(slot=1, shortfall=1.0)
    assert_array_equal(run.levels[0], [0.75, 0.25])
    assert_array_equal(run.served_load, [1.5])
    assert_array_equal(run.pending, [1.5])


def test_integers_and_read_only_views_need_no_second_compilation():
    settings, series = Settings(2.0, (3.0, 3.0)), Series([1.0, 1.0], 0.0, 0.5)
    expected = run_controller(Site(3.0, 1.0, 1.0), settings, Levels(1.0, -2.0), series)
    views = Series(np.broadcast_to(1, 2), 0, np.float32(0.5))
    assert_equal(run_controller(Site(3, 1, 1), settings, Levels(1, -2), views), expected)
    assert len(controller._run.signatures) == 1


@pytest.mark.parametrize(
    ("load", "tasks", "message"),
    [
        (1, Tasks(duration=0), "duration"),
        (1, Tasks(duration=np.nan), "duration"),
        (1, Tasks(delay_limit=-1), "delay_limit"),
        (1, Tasks(delay_limit=np.inf), "delay_limit"),
        ([1, 1], Tasks(duration=[1, 1, 1]), "broadcast"),
        ([[1, 1]], None, "over time"),
    ],
)
def test_what_would_index_out_of_bounds_or_be_ignored_is_refused(load, tasks, message):
    with pytest.raises(ValueError, match=message):
        run_controller(
            Site(3, 1, 1), Settings(1.0, (1.0, 1.0)), Levels(1), Series(load, 0, 1), tasks
        )
