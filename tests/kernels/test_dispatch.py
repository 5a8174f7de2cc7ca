from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esopt.solvers.kernels.community import Outcome, dispatch, dispatch_meter, dispatch_meters
from tests.kernels.meter_oracle import FLOWS, SERIES, Program, meter

PRICES = ("buy_price", "sell_price", "wear_cost", "terminal_price")
AMOUNTS = (
    *("load", "pv", "import_limit", "export_limit", "charge_limit", "discharge_limit"),
    *("capacity", "min_energy", "initial_energy", "final_energy"),
)
seeds = st.integers(0, 2**32)


def random_meter(seed, convex=False, most_slots=10):
    """Half of these have round numbers, and so are full of ties and limits that just bind."""
    rng = np.random.default_rng(seed)
    slots, coarse = rng.integers(1, most_slots + 1), rng.random() < 0.5

    def number(low, high, size=None):
        share = rng.integers(0, 5, size) / 4 if coarse else rng.random(size)
        return low + (high - low) * share

    def sometimes(value, otherwise, chance=0.4):
        return value if rng.random() < chance else otherwise

    buy = number(0 if convex else sometimes(-0.4, 0), 0.4, slots)
    sell = buy * number(0, 1, slots)
    if not convex:
        sell = sometimes(number(-0.4, 0.4, slots), sometimes(buy, sell))
    capacity = sometimes(0.0, number(1, 9), 0.05)
    return meter(
        load=number(0, 4, slots) * sometimes(0, 1, 0.1),
        pv=number(-4, 4, slots).clip(0),
        buy_price=buy,
        sell_price=sell,
        import_limit=sometimes(number(0, 4, sometimes(slots, None)) + sometimes(1, 0), np.inf),
        export_limit=np.inf if convex else sometimes(number(0, 2, sometimes(slots, None)), np.inf),
        capacity=capacity,
        min_energy=sometimes(capacity * number(0, 1), 0.0),
        charge_limit=sometimes(np.inf, number(0, 4), 0.15),
        discharge_limit=sometimes(np.inf, number(0, 4), 0.15),
        charge_efficiency=sometimes(1.0, number(0.5, 1)),
        discharge_efficiency=sometimes(1.0, number(0.5, 1)),
        self_discharge=sometimes(number(0, 0.5), 0.0),
        wear_cost=sometimes(number(0, 0.1), 0.0),
        terminal_price=sometimes(number(-0.4, 0.4), 0.0),
        initial_energy=capacity * number(0, 1),
        final_energy=sometimes(capacity * number(0, 1.1), -np.inf, 0.25),
        allow_curtailment=rng.random() < 0.7,
        cyclic=rng.random() < 0.3,
        step_hours=rng.choice([1 / 12, 0.25, 1.0, 1.0, 2.0]),
    )


def assert_exact(case, may_hand_over=False):
    program, result = Program(case), dispatch_meter(**case)
    optimum, relaxed = program.optimum(), program.optimum(never_both=False)
    if optimum is None:
        assert result.outcome == Outcome.INFEASIBLE
        assert np.isnan(result.energy).all()
    elif not (may_hand_over and result.outcome == Outcome.NOT_CONVEX):
        assert result.outcome == Outcome.SOLVED
        cost = program.checked_cost(result)
        # The MILP is only as feasible as its solver's tolerance; the dual bound is sharper.
        assert cost == pytest.approx(optimum, abs=1e-5)
        fix_modes = relaxed is None or relaxed < cost - 1e-9
        assert program.dual_bound(result, fix_modes) == pytest.approx(cost, abs=1e-8)


@given(seeds)
def test_convex_meters_match_the_solver(seed):
    assert_exact(random_meter(seed, convex=True, most_slots=30))


@given(seeds)
def test_any_prices_match_the_solver(seed):
    assert_exact(random_meter(seed) | {"cyclic": False})


@given(seeds)
def test_a_cycle_at_any_prices_is_exact_or_handed_over(seed):
    assert_exact(random_meter(seed) | {"cyclic": True}, may_hand_over=True)


@given(seeds, st.sampled_from([1e-3, 1e6]), st.sampled_from([1e-3, 1e6]))
def test_units_do_not_matter(seed, money, energy):
    case = random_meter(seed)
    scaled = case | {name: money * case[name] for name in PRICES}
    scaled |= {name: energy * case[name] for name in AMOUNTS}
    result, other = dispatch_meter(**case), dispatch_meter(**scaled)
    if Outcome.NOT_CONVEX in (result.outcome, other.outcome):
        assert case["cyclic"]
        return
    assert other.outcome == result.outcome
    cost, scaled_cost = (
        program.cost @ program.values(found)
        for program, found in ((Program(case), result), (Program(scaled), other))
    )
    assert scaled_cost / (money * energy) == pytest.approx(cost, abs=1e-10, nan_ok=True)


@pytest.mark.parametrize("threads", [1, 2])
def test_many_meters_equal_each_on_its_own(monkeypatch, threads):
    monkeypatch.setattr(dispatch, "SLOTS_PER_BATCH", 20)
    shared = {"cyclic": False, "step_hours": 0.5}
    cases = [random_meter(seed) | shared for seed in range(40)]
    cases = [case | {name: np.resize(case[name], 6) for name in SERIES} for case in cases]
    cases = [case | {"pv": cases[0]["pv"]} for case in cases]
    stacked = {name: np.array([case[name] for case in cases]) for name in cases[0]} | shared
    stacked["pv"] = np.broadcast_to(cases[0]["pv"], (40, 6))
    together = dispatch_meters(**stacked, threads=threads)
    assert set(together.outcome) == {Outcome.SOLVED, Outcome.INFEASIBLE}
    for row, case in enumerate(cases):
        np.testing.assert_equal([field[row] for field in together], list(dispatch_meter(**case)))


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("price", [0.0, 0.3])
def test_an_indifferent_meter_stays_idle_and_curtails_nothing(cyclic, price):
    prices = {"buy_price": price, "sell_price": price, "terminal_price": 0 if cyclic else price}
    case = meter(load=1, pv=[0, 3, 0, 3], capacity=4, initial_energy=2, cyclic=cyclic, **prices)
    result = dispatch_meter(**case)
    assert not np.any([result.charge, result.discharge, result.curtailed])


def test_a_full_battery_does_not_burn_energy_at_a_negative_price():
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    case = meter(load=0, buy_price=-0.1, sell_price=-0.1, capacity=10, initial_energy=10, **losses)
    result = dispatch_meter(**case)
    assert not np.any([getattr(result, name) for name in FLOWS])


def test_at_a_kink_the_price_is_that_of_more_load():
    result = dispatch_meter(**meter(load=[0, 0], buy_price=[0.1, 0.3], sell_price=0.05, capacity=1))
    np.testing.assert_allclose(result.marginal_price, [0.1, 0.1])


@pytest.mark.parametrize(
    ("start", "floor", "outcome"),
    [
        (-1e-12, 0, Outcome.SOLVED),
        (1 - 1e-12, 1, Outcome.SOLVED),
        (1 - 1e-6, 1, Outcome.INFEASIBLE),
    ],
)
def test_only_rounding_in_the_first_level_is_tolerated(start, floor, outcome):
    case = meter(load=1, buy_price=0.3, capacity=2, charge_limit=0, min_energy=floor)
    assert dispatch_meter(**case | {"initial_energy": start}).outcome == outcome


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("self_discharge", [0, 0.01, 0.99])
def test_a_battery_that_never_fills(self_discharge, cyclic):
    rng = np.random.default_rng(1)
    buy = rng.uniform(0.1, 0.5, 200)
    case = meter(load=rng.uniform(0, 2, 200), buy_price=buy, sell_price=buy / 2, cyclic=cyclic)
    case |= {"capacity": 500, "initial_energy": 100, "charge_limit": 2, "discharge_limit": 2}
    program = Program(case | {"self_discharge": self_discharge})
    result = dispatch_meter(**program.case)
    optimum = program.optimum(never_both=False)
    assert program.checked_cost(result) == pytest.approx(optimum, rel=1e-9)
    assert program.dual_bound(result, fix_modes=False) == pytest.approx(optimum, rel=1e-9)


@given(seeds, st.sampled_from([1e-4, 0.5, 0.999999]))
def test_any_self_discharge_matches_the_solver(seed, self_discharge):
    assert_exact(random_meter(seed, True, most_slots=40) | {"self_discharge": self_discharge})


def test_energy_that_would_fade_away_is_used_at_once():
    price = np.resize([0.1, 0.2, 0.0, 0.3], 60)
    case = meter(load=1, buy_price=price, sell_price=price / 2, capacity=5, initial_energy=2.5)
    case |= {"charge_limit": 0, "discharge_efficiency": 0.875, "self_discharge": 0.5}
    case |= {"step_hours": 2, "pv": np.resize([0, 0, 0.7, 0, 4, 0.1, 2], 60)}
    assert_exact(case)
    assert dispatch_meter(**case).discharge[0] == pytest.approx(2.5 * 0.25 * 0.875 / 2)


def test_a_price_stays_moderate_where_more_load_could_hardly_be_served():
    case = meter(load=np.ones(60), buy_price=0.3, import_limit=1, capacity=7, initial_energy=3)
    case |= {"charge_limit": 0, "self_discharge": 0.5}
    case["import_limit"][0] = 2
    case["load"][0] = 2
    assert_exact(case)
    assert dispatch_meter(**case).marginal_price.max() < 1e3


def test_a_surplus_that_would_fade_away_is_worth_nothing():
    case = meter(load=0, pv=np.eye(60)[0], buy_price=0.3, sell_price=-0.1, capacity=5)
    case |= {"charge_efficiency": 0.9, "self_discharge": 0.5, "allow_curtailment": False}
    case["sell_price"][-1] = 0.4
    assert_exact(case)
    assert dispatch_meter(**case).marginal_price[0] == pytest.approx(0, abs=1e-9)


@given(seeds, st.sampled_from([1, 1e3]))
def test_a_convex_meter_never_needs_the_slower_route(seed, size):
    case = random_meter(seed, convex=True, most_slots=500) | {"import_limit": np.inf}
    with patch.object(dispatch, "dispatch_on_envelope", side_effect=AssertionError):
        for cyclic in (False, True):
            dispatch_meter(**case | {"capacity": size * case["capacity"], "cyclic": cyclic})


@pytest.mark.parametrize("limit", [0, 1])
def test_a_cycle_runs_near_the_top_if_what_is_left_is_credited(limit):
    case = meter(load=1, buy_price=[0.1, 0.3, 0.2, 0.4], capacity=100, terminal_price=0.05)
    case |= {"charge_limit": limit, "discharge_limit": limit, "cyclic": True}
    with patch.object(dispatch, "dispatch_on_envelope", side_effect=AssertionError):
        assert_exact(case)


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("capacity", [1e6, 1e12, 1e20])
def test_capacity_that_is_never_used_changes_nothing(capacity, cyclic):
    load, pv, buy = np.random.default_rng(2).uniform(0.1, 2, (3, 200))
    case = meter(load=load, pv=pv, buy_price=buy, sell_price=0.05, charge_efficiency=0.9)
    program = Program(case | {"capacity": 500, "cyclic": cyclic})
    result = dispatch_meter(**program.case | {"capacity": capacity})
    assert program.checked_cost(result) == pytest.approx(program.optimum(False), rel=1e-9)


@pytest.mark.parametrize("capacity", [1e3, 1e6, 1e12, 1e20])
def test_a_vast_battery_at_any_prices_is_exact_or_handed_over(capacity):
    load, pv, buy, sell = np.random.default_rng(3).uniform(0.1, 2, (4, 12))
    case = meter(load=load, pv=pv, buy_price=buy, sell_price=sell, export_limit=1, capacity=100)
    program, result = Program(case), dispatch_meter(**case | {"capacity": capacity})
    if capacity < 1e9 or result.outcome != Outcome.NOT_CONVEX:
        assert program.checked_cost(result) == pytest.approx(program.optimum(), abs=1e-5)


def test_a_long_cycle_at_negative_prices_is_solved():
    price = 0.1 * np.sin(np.arange(30) / 2) - 0.02
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    limits = {"capacity": 2, "charge_limit": 1, "discharge_limit": 1}
    assert_exact(meter(load=0, buy_price=price, sell_price=price, cyclic=True, **losses, **limits))


@pytest.mark.parametrize(
    ("folder", "bills"),
    [
        ("week", [313.0742, 286.8734, 208.3399, 168.6103]),
        ("community", [31099.596, 27506.581, 23431.544, 18900.266]),
    ],
)
def test_bills_of_real_homes(real_data, folder, bills):
    load, pv, (price,) = (
        pd.read_csv(real_data / folder / f"{name}.csv", index_col=0).to_numpy().T
        for name in ("load", "pv", "prices")
    )

    def bill(load, pv, capacity):
        case = meter(load=load, pv=pv, buy_price=price, sell_price=0.05, capacity=capacity)
        case |= {"charge_limit": capacity / 2, "discharge_limit": capacity / 2}
        result = dispatch_meter(**case | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95})
        return price @ result.grid_import - 0.05 * result.grid_export.sum()

    found = []
    for capacity in (0, 4):
        found.append(sum(bill(*home, capacity) for home in zip(load, pv, strict=True)))
        found.append(bill(load.sum(axis=0), pv.sum(axis=0), capacity * len(load)))
    assert found == pytest.approx(bills, abs=5e-4)


def test_a_year_of_arbitrage(real_data):
    price = pd.read_csv(real_data / "prices" / "day_ahead_de_lu_2024.csv").iloc[:, 1] / 1000
    case = meter(load=0, buy_price=price, sell_price=price, capacity=1000)
    case |= {"charge_limit": 500, "discharge_limit": 500}
    result = dispatch_meter(**case | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95})
    assert price @ (result.grid_import - result.grid_export) == pytest.approx(-41269.455, abs=1e-3)
    assert not (result.charge * result.discharge).any()
