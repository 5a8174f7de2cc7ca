import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import esopt as es

seeds = st.integers(0, 2**32 - 1)


def awkward_inputs(seed):
    """Ties, zeros, prices of any sign and order, and limits that bind or cannot be met."""
    random = np.random.default_rng(seed)
    shape = households, slots = random.integers(1, 4), random.integers(1, 9)
    separate = random.random() < 0.3
    energy, money = (random.choice([1, 1, 1, 1e-3, 1e3, 1e6]) for _ in range(2))

    def pick(*options):
        return random.choice(options, households if separate else None)

    def series(low, high, size):
        return random.uniform(low, high, size).round(random.choice([0, 1, 3]))

    capacity, buy = pick(0, 1, 4, 10) * energy, series(random.choice([-1, 0, 0]), 2, slots)
    optional = {
        "pv": series(0, 4, shape) * energy,
        "sell_price": (buy * random.choice([0.5, 1]) - series(random.choice([-1, 0]), 1, slots))
        * money,
        "charge_limit": pick(0, 1, 3, np.inf) * energy,
        "discharge_limit": pick(0, 1, 3, np.inf) * energy,
        "charge_efficiency": pick(0.7, 0.95),
        "discharge_efficiency": pick(0.7, 0.95),
        "self_discharge": pick(0.001, 0.1),
        "min_energy": capacity * pick(0, 0.2),
        "initial_energy": "cyclic" if random.random() < 0.4 else capacity * pick(0, 0.5, 1),
        "final_energy": capacity * pick(0, 0.5),
        "terminal_price": pick(-0.5, 0.5, 1) * money,
        "wear_cost": pick(0.01, 0.3) * money,
        "import_limit": pick(3, 6, 9) * energy,
        "export_limit": pick(0, 1, 5) * energy,
        "allow_curtailment": False,
        "step_hours": random.choice([1 / 12, 0.5, 2]),
    }
    return {
        "metering": "separate" if separate else "pooled",
        "load": series(0, 3, shape) * energy,
        "buy_price": buy * money,
        "capacity": capacity,
        **{name: value for name, value in optional.items() if random.random() < 0.45},
    }, energy * money


def plain_inputs(seed):
    random = np.random.default_rng(seed)
    buy = random.uniform(0.1, 0.5, 12).round(2)
    return {
        "load": random.uniform(0, 3, (3, 12)),
        "pv": random.uniform(-3, 5, (3, 12)).clip(0),
        "buy_price": buy,
        "sell_price": buy * random.uniform(0, 1),
        "charge_efficiency": 0.9,
        "capacity": random.uniform(0, 12),
    }


def cost(**inputs):
    return es.solve(es.models.community(**inputs)).objective


@pytest.mark.differential
@pytest.mark.parametrize("method", ["highs", "cvxpy"])
@given(seed=seeds)
@example(seed=5770)  # infeasible by 2e-8 kWh
def test_the_fast_path_agrees_with_a_solver(method, seed):
    inputs, money = awkward_inputs(seed)
    problem = es.models.community(**inputs)
    try:
        fast = es.solve(problem, "fast")
    except es.SolveError as error:
        with pytest.raises(es.SolveError) as caught:
            es.solve(problem, method)
        assert error.status == caught.value.status == "infeasible"
        assert error.outputs["conflicts"]
        return
    solved = es.solve(problem, method)
    assert fast.status == solved.status == "optimal"
    assert solved.objective == pytest.approx(fast.objective, rel=1e-6, abs=1e-6 * money)
    assert es.audit(problem, fast).breaches == es.audit(problem, solved).breaches == ()


@given(seeds)
def test_reordering_households_changes_nothing(seed):
    inputs = plain_inputs(seed)
    reordered = {name: inputs[name][::-1] for name in ("load", "pv")}
    assert cost(**inputs | reordered) == pytest.approx(cost(**inputs))


@given(seeds)
def test_halving_the_step_keeps_the_cost(seed):
    inputs = plain_inputs(seed)
    halved = {name: np.repeat(value, 2, -1) for name, value in inputs.items() if np.ndim(value)}
    assert cost(**inputs | halved, step_hours=0.5) == pytest.approx(cost(**inputs))


@given(seeds)
def test_one_battery_beats_own_batteries_which_beat_none(seed):
    inputs = plain_inputs(seed)
    own = cost(**inputs | {"capacity": inputs["capacity"] / 3}, metering="separate")
    assert (
        cost(**inputs) - 1e-9 <= own <= cost(**inputs | {"capacity": 0}, metering="separate") + 1e-9
    )
