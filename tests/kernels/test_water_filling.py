import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from esopt.solvers.kernels.farm import delivered_for, drawn_for, fill_farm


def amounts(*special, top):
    return st.sampled_from(special) | st.integers(1, 1000).map(lambda n: n * top / 1000)


@st.composite
def farms(draw, inflow=False):
    households, slots = draw(st.integers(1, 4)), draw(st.integers(1, 8))
    cells = (households, slots)
    exponents = st.sampled_from([1.0, 1 + 1e-15, 1 + 1e-9, 1.0001, 1.1, 1.3, 2.0, 3.0])
    capacities = st.just(np.inf) if inflow else amounts(0.0, 1.0, np.inf, top=10)
    return {
        "price": draw(arrays(float, cells, elements=amounts(-1.0, 0.0, 0.5, 1.0, top=3))),
        "load": draw(st.none() | arrays(float, cells, elements=amounts(0.0, 1.0, top=5))),
        "rated_power": draw(arrays(float, households, elements=amounts(1.0, top=3))),
        "exponent": draw(arrays(float, households, elements=exponents)),
        "capacity": draw(arrays(float, households, elements=capacities)),
        "farm_energy": draw(amounts(0.0, 1.0, 2.0, top=40)),
        "step_hours": draw(st.sampled_from([0.25, 1.0])),
        "inflow": draw(arrays(float, slots, elements=amounts(0.0, 1.0, top=8))) if inflow else None,
    }


def savings(farm):
    return farm["step_hours"] * np.sum(farm["price"] * fill_farm(**farm).delivered)


def arrivals(farm):
    energy = np.zeros(farm["price"].shape[1])
    energy[0] = farm["farm_energy"]
    return energy if farm["inflow"] is None else energy + farm["step_hours"] * farm["inflow"]


def upper_bound(farm, slot_value):
    """The Lagrangian bound at the given values, with the best price for each capacity."""
    step = farm["step_hours"]
    bound = slot_value @ arrivals(farm)
    for h, price in enumerate(np.maximum(farm["price"], 0)):
        rated, alpha, capacity = (farm[name][h] for name in ("rated_power", "exponent", "capacity"))
        cap = np.full(price.size, (arrivals(farm).sum() + 1) / step)
        if farm["load"] is not None:
            load = farm["load"][h]
            cap = np.minimum(cap, np.maximum(load, rated * (load / rated) ** alpha))

        def best(value, price=price, rated=rated, alpha=alpha, cap=cap):
            with np.errstate(all="ignore"):
                wanted = rated * (price / (alpha * value)) ** (alpha / np.float64(alpha - 1))
            drawn = np.where(price > value, np.fmin(cap, np.maximum(wanted, rated)), 0)
            delivered = np.minimum(drawn, rated * (drawn / rated) ** (1 / alpha))
            return step * drawn.sum(), step * np.sum(price * delivered - value * drawn)

        low, rent = 0.0, 0.0
        if best(slot_value)[0] > capacity:
            rent = price.max()
            for _ in range(55):
                middle = (low + rent) / 2
                low, rent = (
                    (middle, rent) if best(slot_value + middle)[0] > capacity else (low, middle)
                )
        bound += best(slot_value + rent)[1] + (rent * capacity if rent else 0)
    return bound


def assert_optimal(farm):
    result = fill_farm(**farm)
    used = farm["step_hours"] * result.drawn
    assert (result.drawn >= 0).all()
    assert (used.sum(axis=1) <= farm["capacity"] * (1 + 1e-11)).all()
    assert (used.sum(axis=0).cumsum() <= arrivals(farm).cumsum() * (1 + 1e-11)).all()
    assert farm["load"] is None or (result.delivered <= farm["load"]).all()
    needed = drawn_for(result.delivered, farm["rated_power"], farm["exponent"])
    np.testing.assert_allclose(result.drawn, needed, rtol=1e-12)
    assert (np.diff(result.slot_value, append=0) <= 0).all()
    assert savings(farm) == pytest.approx(
        upper_bound(farm, result.slot_value), rel=1e-10, abs=1e-11
    )


@given(farms() | farms(inflow=True))
def test_savings_meet_the_lagrangian_bound(farm):
    assert_optimal(farm)


@given(farms())
def test_energy_value_is_the_right_hand_derivative(farm):
    more = farm | {"farm_energy": farm["farm_energy"] + 1e-7}
    difference = (savings(more) - savings(farm)) / 1e-7
    assert fill_farm(**farm).energy_value == pytest.approx(difference, rel=1e-3, abs=1e-5)


@given(farms(inflow=True))
def test_slot_value_is_the_right_hand_derivative(farm):
    extra = np.eye(len(farm["inflow"])) * 1e-7 / farm["step_hours"]
    more = np.array([savings(farm | {"inflow": farm["inflow"] + row}) for row in extra])
    difference = (more - savings(farm)) / 1e-7
    np.testing.assert_allclose(fill_farm(**farm).slot_value, difference, rtol=1e-3, atol=1e-5)


@given(farms(), st.sampled_from([1e-3, 1e6]), st.sampled_from([1e-3, 1e6]))
def test_units_do_not_matter(farm, money, energy):
    scaled = farm | {"price": money * farm["price"]}
    for name in ("load", "rated_power", "capacity", "farm_energy"):
        scaled[name] = None if farm[name] is None else energy * farm[name]
    assert savings(scaled) == pytest.approx(money * energy * savings(farm), rel=1e-10)


def random_farm(households, slots, inflow):
    rng = np.random.default_rng(0)
    return {
        "price": rng.uniform(-0.1, 1, (households, slots)),
        "load": rng.uniform(0, 4, (households, slots)),
        "rated_power": rng.uniform(0.5, 1.5, households),
        "exponent": rng.uniform(1.1, 1.5, households),
        "capacity": np.full(households, np.inf) if inflow else rng.uniform(0, slots, households),
        "farm_energy": (0.01 if inflow else 0.3) * households * slots,
        "step_hours": 0.5,
        "inflow": np.linspace(0, 2 * households, slots) if inflow else None,
    }


@pytest.mark.parametrize("inflow", [False, True])
def test_a_large_farm_meets_the_bound(inflow):
    assert_optimal(random_farm(30, 200, inflow))


@pytest.mark.parametrize("inflow", [False, True])
def test_agrees_with_a_conic_solver(inflow):
    farm = random_farm(3, 12, inflow)
    drawn, delivered = cp.Variable((3, 12), nonneg=True), cp.Variable((3, 12), nonneg=True)
    used = farm["step_hours"] * drawn
    rules = [
        delivered <= drawn,
        delivered <= farm["load"],
        cp.sum(used, axis=1) <= np.minimum(farm["capacity"], 1e3),
        cp.cumsum(cp.sum(used, axis=0)) <= arrivals(farm).cumsum(),
    ]
    for h, (rated, alpha) in enumerate(zip(farm["rated_power"], farm["exponent"], strict=True)):
        rules.append(delivered[h] <= rated * cp.power(drawn[h] / rated, 1 / alpha, approx=False))
    saved = farm["step_hours"] * cp.sum(cp.multiply(farm["price"], delivered))
    assert savings(farm) == pytest.approx(cp.Problem(cp.Maximize(saved), rules).solve("CLARABEL"))


def test_a_nearly_lossless_battery_uses_all_the_energy():
    price, load = np.array([[2.0, 3, 2], [3, 1, 3]]), np.array([[4.0, 4, 3], [3, 1, 2]])
    exponent = np.array([1.3, 1 + 1e-15])
    result = fill_farm(price, load, np.ones(2), exponent, np.full(2, np.inf), 5, 1)
    assert result.drawn.sum() == pytest.approx(5, rel=1e-12)


def test_an_inflow_that_just_serves_its_slot_does_not_raise_the_value():
    farm = {"price": np.array([[1.0, 3.0]]), "load": np.array([[3e4, 2 + 1e-10]])}
    farm |= {"rated_power": np.ones(1), "exponent": np.ones(1), "capacity": np.full(1, np.inf)}
    result = fill_farm(**farm, farm_energy=2e4, step_hours=1, inflow=np.array([0.0, 2.0]))
    np.testing.assert_allclose(result.slot_value, [1, 1])


def test_tied_slots_share_in_proportion():
    one = np.ones(1)
    price = np.broadcast_to(0.3, (1, 2))
    result = fill_farm(price, np.array([[1.0, 3.0]]), 5 * one, 1.2 * one, np.inf * one, 2, 1)
    np.testing.assert_allclose(result.drawn, [[0.5, 1.5]])
    assert result.energy_value == pytest.approx(0.3)


def test_energy_beyond_the_capacities_is_worth_nothing():
    farm = random_farm(30, 50, inflow=False)
    farm["capacity"] /= 10
    assert fill_farm(**farm | {"farm_energy": farm["capacity"].sum()}).energy_value == 0


def test_an_inflow_with_finite_capacity_is_refused():
    with pytest.raises(ValueError, match="unlimited capacity"):
        fill_farm(**random_farm(2, 3, inflow=True) | {"capacity": np.ones(2)})


def test_losses_start_at_the_rated_power():
    drawn, delivered = np.array([[0.0, 1.0, 2.0, 8.0]]), np.array([[0.0, 1.0, 2.0, 4.0]])
    two = np.array([2.0])
    np.testing.assert_allclose(delivered_for(drawn, two, two), delivered)
    np.testing.assert_allclose(drawn_for(delivered, two, two), drawn)
