import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esopt.solvers.kernels.farm import paper_closed_form, relaxed_master

PRICE = np.array([[1.0], [2.0]])
ONES = np.ones(2)
UNLIMITED = np.full(2, np.inf)


def both_methods(price, exponent, farm_energy):
    return (
        paper_closed_form(price, ONES, exponent, farm_energy, 1.0),
        relaxed_master(price, None, ONES, exponent * ONES, UNLIMITED, farm_energy, 1.0),
    )


def test_shares_go_as_price_squared():
    for result in both_methods(PRICE, 2.0, 10.0):
        np.testing.assert_allclose(result.drawn, [[2], [8]])
        assert result.model_savings == pytest.approx(50**0.5)
        assert result.energy_value == pytest.approx(50**0.5 / 20)


@pytest.mark.parametrize("scale", [1e-3, 300])
def test_an_exponent_near_one_gives_all_to_the_dearest_slot(scale):
    for result in both_methods(scale * PRICE, 1.0001, 10.0):
        np.testing.assert_allclose(result.drawn, [[0], [10]], atol=1e-12)
        assert result.model_savings == pytest.approx(2 * scale * 10 ** (1 / 1.0001))


@pytest.mark.parametrize(
    ("price", "farm_energy", "value"), [(-PRICE, 5, 0), (0 * PRICE, 0, 0), (PRICE, 0, np.inf)]
)
def test_nothing_to_save(price, farm_energy, value):
    for result in both_methods(price, 1.2, farm_energy):
        assert not result.drawn.any()
        assert (result.model_savings, result.energy_value) == (0, value)


def test_a_lossless_battery_is_refused():
    with pytest.raises(ValueError, match="above 1"):
        paper_closed_form(PRICE, ONES, 1.0, 1.0, 1.0)


@given(st.integers(0, 2**32), st.sampled_from([0.1, 5.0, 100.0]))
def test_the_master_problem_meets_its_optimality_conditions(seed, farm_energy):
    rng = np.random.default_rng(seed)
    price, load = rng.uniform(-0.5, 1, (4, 3)), rng.uniform(0, 4, (4, 3))
    rated, exponent = rng.uniform(0.5, 2, 4), rng.uniform(1.1, 2, 4)
    capacity = rng.choice([0, 1, np.inf], 4)
    result = relaxed_master(price, load, rated, exponent, capacity, farm_energy, 0.5)

    allocation = 0.5 * result.drawn.sum(axis=1)
    limit = np.minimum(capacity, 0.5 * load.sum(axis=1)) * (price.max(axis=1) > 0)
    assert allocation.sum() == pytest.approx(min(farm_energy, limit.sum()))
    delivered = rated[:, None] * (result.drawn / rated[:, None]) ** (1 / exponent[:, None])
    saved = 0.5 * (price * delivered).sum(axis=1)
    assert result.model_savings == pytest.approx(saved.sum())
    for h in np.flatnonzero(limit):
        marginal = saved[h] / (exponent[h] * allocation[h])
        if allocation[h] == pytest.approx(limit[h], rel=1e-12):
            assert marginal >= result.energy_value * (1 - 1e-9)
        else:
            assert allocation[h] < limit[h]
            assert marginal == pytest.approx(result.energy_value)
