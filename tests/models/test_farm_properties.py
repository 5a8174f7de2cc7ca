import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import esopt as es

seeds = st.integers(0, 2**32 - 1)


def farm_inputs(seed, lossy=False):
    random = np.random.default_rng(seed)
    shape = households, _ = random.integers(1, 4), random.integers(1, 7)
    return {
        "load": random.uniform(-0.5, 4, shape).clip(0).round(1),
        "buy_price": random.uniform(-0.3, 2, shape).round(random.choice([0, 2])),
        "farm_energy": random.choice([0, 0.3, 4, 15, 200]),
        "rated_power": random.choice([0.5, 1, 2], households),
        "peukert_exponent": random.choice([1.1, 2])
        if lossy
        else random.choice([1, 1.01, 1.3, 2], households),
        "capacity": random.choice([0, 2, 6, np.inf], households),
        "limit_to_load": random.random() < 0.7,
        "step_hours": random.choice([1 / 12, 1, 2]),
    }


def savings(inputs, **changes):
    return es.solve(es.models.farm(**inputs | changes))["savings"]


@pytest.mark.differential
@given(seeds, st.booleans(), st.sampled_from([1, 1e-3, 1e6]), st.sampled_from([1, 1e-3, 1e6]))
@example(5175, True, 1e6, 1)  # no energy, so only the cones tell the scale
@example(187, True, 1e-3, 1)
@example(360703832, True, 1e6, 1)
@example(4430, True, 1e6, 1)  # a tiny inflow must not set the scale
@example(4430, True, 1e6, 1e6)
@example(269, True, 1e6, 1e-3)  # the first answer is only "almost solved"
@example(3072, True, 1e6, 1e-3)  # three attempts stall
def test_water_filling_agrees_with_the_cones(seed, inflow, energy, money):
    inputs = farm_inputs(seed)
    if inflow:
        arrivals = np.random.default_rng(seed).uniform(-2, 3, inputs["load"].shape[1]).clip(0)
        inputs |= {"farm_inflow": arrivals * energy, "capacity": np.inf}
    inputs |= {
        name: inputs[name] * energy for name in ("load", "farm_energy", "rated_power", "capacity")
    }
    problem = es.models.farm(**inputs | {"buy_price": inputs["buy_price"] * money})
    fast, conic = es.solve(problem, "fast"), es.solve(problem, "cvxpy")
    assert conic.status == "optimal"
    assert conic["savings"] == pytest.approx(fast["savings"], rel=1e-6, abs=1e-6 * energy * money)
    assert es.audit(problem, fast).breaches == es.audit(problem, conic).breaches == ()


@given(seeds)
def test_the_methods_bound_the_savings_from_both_sides(seed):
    problem = es.models.farm(**farm_inputs(seed, lossy=True))
    exact = es.solve(problem)["savings"]
    chord, tangent = (es.solve(problem, "piecewise_lp", envelope=e) for e in ("chord", "tangent"))
    rising = [chord["model_savings"], chord["savings"], exact, tangent["model_savings"]]
    assert np.diff(rising).min() > -1e-7
    assert exact <= es.solve(problem, "paper_closed_form")["model_savings"] + 1e-9
    assert all(
        es.solve(problem, m)["savings"] <= exact + 1e-9 for m in ("linear_battery", "fixed_shares")
    )


@given(seeds)
def test_savings_are_concave_in_the_energy_with_the_slope_reported(seed):
    inputs = farm_inputs(seed)
    result, energy = es.solve(es.models.farm(**inputs)), inputs["farm_energy"]
    low, near, middle, high = (
        savings(inputs, farm_energy=energy + more) for more in (0, 1e-7, 1, 2)
    )
    assert middle - low + 1e-9 >= high - middle >= -1e-9
    assert (near - low) / 1e-7 == pytest.approx(result["energy_value"], abs=1e-4)


@given(seeds)
def test_savings_grow_with_every_limit_and_fall_with_the_exponent(seed):
    inputs = farm_inputs(seed)
    base = savings(inputs)
    for name in ("rated_power", "capacity", "load"):
        assert savings(inputs, **{name: inputs[name] * 1.5}) >= base - 1e-9
    assert savings(inputs, peukert_exponent=inputs["peukert_exponent"] + 0.2) <= base + 1e-9


@given(seeds)
def test_savings_keep_under_reordering_and_splitting_and_scale_with_the_units(seed):
    inputs = farm_inputs(seed)
    base, series = pytest.approx(savings(inputs), abs=1e-9), ("load", "buy_price")
    assert (
        savings(
            {name: np.flip(value) if np.ndim(value) else value for name, value in inputs.items()}
        )
        == base
    )
    split = {name: inputs[name].repeat(2, axis=1) for name in series}
    assert savings(inputs, **split, step_hours=inputs["step_hours"] / 2) == base
    assert savings(inputs, buy_price=inputs["buy_price"] * 4) / 4 == base
    larger = {name: inputs[name] * 4 for name in ("load", "rated_power", "capacity", "farm_energy")}
    assert savings(inputs, **larger) / 4 == base
