"""Generated homes in five-minute slots, and what their tests share."""

import numpy as np
from hypothesis import strategies as st

import esopt as es

STEP = 1 / 12


@st.composite
def sites(draw, slots):
    """The inputs of a home whose grid can always serve it, and a source of more values."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    buy_price = random.uniform(draw(st.sampled_from([0.02, -0.05])), 0.2, slots)
    inputs = {
        "load": random.uniform(0, 3.6, slots),
        "pv": random.uniform(-2, 4, slots).clip(0),
        "buy_price": buy_price,
        "sell_price": buy_price - random.uniform(0.001, 0.05, slots),
        "import_limit": draw(st.sampled_from([3.6, np.inf])),
        "export_limit": draw(st.sampled_from([1.2, 0.0, np.inf])),
        "charge_limit": random.uniform(0.5, 2),
        "discharge_limit": random.uniform(0.5, 2),
        "min_energy": 0.2,
        "capacity": 1.5,
        "initial_energy": random.uniform(0.2, 1.5),
        "charge_entry_cost": draw(st.sampled_from([0.001, 0.0])),
        "discharge_entry_cost": draw(st.sampled_from([0.0005, 0.0])),
        "usage_cost_coefficient": draw(st.sampled_from([0.2, 0.0, 0.8])),
        "step_hours": STEP,
    }
    return inputs, random


def window(inputs, slots):
    return {name: value[slots] if np.ndim(value) else value for name, value in inputs.items()}


def thesis(days=1, seed=0):
    return es.models.generate("home", slots=288 * days, seed=seed)


def assert_reference(case, method):
    problem = getattr(es.models, case["model"])(**case["inputs"])
    result = es.solve(problem, method, **case.get("options", {}))
    assert result.status == "optimal"
    for name, value in case["expected"].items():
        tolerance = case["tolerance"].get(name, case["tolerance"]["absolute"])
        np.testing.assert_allclose(result[name], value, rtol=0, atol=tolerance, err_msg=name)
    return problem, result


def assert_same(first, second, names=None, atol=1e-7):
    """By default all outputs, of which both must have the same."""
    if names is None:
        names = list(first.outputs)
        assert set(names) == set(second.outputs)
    for name in names:
        one, other = first.outputs[name], second.outputs[name]
        assert (one.dims, one.attrs) == (other.dims, other.attrs), name
        np.testing.assert_allclose(one, other, rtol=0, atol=atol, err_msg=name)


@es.part
def car(m):
    dims, upper = ("household", "time"), 7 * m.data["plugged_in"]
    power = m.variable("car_charge", dims=dims, lower=0, upper=upper)
    change = m.step_hours * (power - m.data["driving"])
    level = m.state("car_energy", initial=20, lower=0, upper=60, change=change)
    m.draw("household", power)
    m.cost("range_anxiety", 0.1 * (60 - level), billed=False)
