import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esopt.solvers.kernels.sharing import measure_delays

units = st.integers(0, 4)


@given(units, st.lists(st.tuples(units, units), max_size=25))
def test_delays_equal_those_of_a_queue_of_single_units(initial, wishes):
    queue, waits, deferred, served = [-1] * initial, [], [], []
    for time, (defer, serve) in enumerate(wishes):
        leaving, queue = queue[:serve], queue[serve:] + [time] * defer
        waits += [time - arrival for arrival in leaving]
        deferred.append(0.1 * defer)
        served.append(0.1 * len(leaving))
    delays = measure_delays([deferred], [served], 0.1 * initial)
    assert delays.mean_delay == pytest.approx([np.mean(waits) if waits else 0])
    unfinished = [len(wishes) - arrival for arrival in queue]
    assert delays.longest_delay == [max(waits + unfinished, default=0)]


def test_households_are_measured_apart_and_waiting_energy_counts_only_as_longest():
    delays = measure_delays([[3, 0, 0, 0], [2, 0, 0, 0]], [[0, 2, 0, 1], [0, 1, 0, 0]])
    assert delays.mean_delay == pytest.approx([5 / 3, 1])
    assert delays.longest_delay.tolist() == [3, 4]


def test_a_solvers_noise_is_no_delay():
    deferred = [[1, 1e-8, -1e-9, 0, 1, 0], [1e-8, 0, 0, 0, 0, 0]]
    served = [[1e-8, 1 - 1e-7, 0, -1e-9, 0, 1], [0, 0, 0, 1e-8, 0, 0]]
    delays = measure_delays(deferred, served)
    assert delays.mean_delay == pytest.approx([1, 0])
    assert delays.longest_delay.tolist() == [1, 0]
