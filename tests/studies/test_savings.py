"""A study against sums worked by hand, and against every group solved on its own by HiGHS."""

import itertools
import math

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import esopt as es

RULES = ("marginal_price", "shapley", "pro_rata")
LOSSES = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
DIVIDED = (
    "capacity", "min_energy", "initial_energy", "final_energy", "charge_limit", "discharge_limit",
    "import_limit", "export_limit", "peak_so_far",
)  # fmt: skip


def two_homes(**inputs):
    """a has 3 kWh to spare at noon, when b needs 1; each needs 1 in the evening."""
    flows = {"load": {"a": [0, 1], "b": [1, 1]}, "pv": {"a": [3, 0], "b": [0, 0]}}
    return es.models.community(
        **{**flows, "buy_price": [0.2, 0.4], "capacity": 1, "duration_hours": 1, **inputs}
    )


def homes(count=4, days=2, **inputs):
    data = es.synthetic_homes(count, days)
    return es.models.community(
        data, **{"sell_price": 0.05, "capacity": 3 * count, **LOSSES, **inputs}
    )


def costs_of_groups(data, inputs, ownership):
    """Infinite where a group cannot keep to its limits."""
    costs = {(): 0.0}
    for size in range(1, len(ownership) + 1):
        for group in itertools.combinations(range(len(ownership)), size):
            share = sum(ownership[home] for home in group)
            own = {
                name: value * share if name in DIVIDED and value != "cyclic" else value
                for name, value in inputs.items()
            }
            problem = es.models.community(data.isel(household=list(group)), **own)
            try:
                costs[group] = es.solve(problem, "highs").objective
            except es.SolveError:
                costs[group] = math.inf
    return costs


def test_two_homes_by_hand():
    study = es.study(two_homes())
    assert dict(study.bills) == pytest.approx(
        {"separate": 1.0, "pooled": 0.8, "own_batteries": 0.7, "shared_battery": 0.4}
    )
    assert study.savings == pytest.approx({"pooling": 0.2, "storage": 0.4, "total": 0.6})
    # Prices are 0 and 0.4, and the battery earns 0.4. Alone with half of it, a pays 0.2 and b 0.5.
    expected = {"marginal_price": [0.2, 0.2], "shapley": [0.05, 0.35], "pro_rata": [0.2, 0.2]}
    for rule, bills in expected.items():
        assert study.households[rule].values == pytest.approx(bills)
    assert study.stable and study.blocking_group is None


def test_ownership_is_matched_by_name_and_an_owner_leaves_an_unfair_split():
    study = es.study(two_homes(), ownership={"b": 0, "a": 1}, rule="pro_rata")
    assert study.households["marginal_price"].values == pytest.approx([0, 0.4])
    assert study.household_bill.values == pytest.approx([0.2, 0.2])
    assert (study.stable, study.blocking_group) == (False, ("a",))
    assert study.to_dict()["blocking_gain"] == pytest.approx(0.2)


@st.composite
def small_cases(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    count, slots = draw(st.sampled_from([3, 3, 2, 1])), 6
    buy = random.uniform(0.1, 0.5, slots)
    sell = buy * random.uniform(0, 1, slots)
    if not (linear := draw(st.booleans())):
        buy, sell = buy - 0.25, random.uniform(-0.2, 0.2, slots)
    flows = random.uniform(0, 3, (2, count, slots)) * (random.random((2, count, slots)) < 0.8)
    data = xr.Dataset({"buy_price": ("time", buy), "sell_price": ("time", sell)})
    data["load"], data["pv"] = ((("household", "time"), flow) for flow in flows)
    extras = {
        "demand_charge": 0.4, "peak_so_far": 1.0, "import_limit": 3.0 * count, "export_limit": 1.0,
        "initial_energy": draw(st.sampled_from(["cyclic", 2.0])), "min_energy": 0.5,
        "final_energy": 1.0, "wear_cost": 0.03, "terminal_price": 0.1, "self_discharge": 0.01,
        "charge_limit": 1.5, "capacity_cost": 50.0,
    }  # fmt: skip
    inputs = {name: value for name, value in extras.items() if random.random() < 0.4}
    return data, {"capacity": 4.0, **LOSSES, **inputs}, random.dirichlet([2] * count), linear


@given(small_cases())
def test_rules_and_stability_agree_with_every_group_solved_alone(case):
    data, inputs, ownership, linear = case
    study = es.study(es.models.community(data, **inputs), ownership=ownership)
    costs, count = costs_of_groups(data, inputs, ownership), len(ownership)
    unbilled = ownership * (costs[tuple(range(count))] - study.bills["shared_battery"])
    for rule in RULES:
        bills = study.households[rule].values
        assert bills.sum() == pytest.approx(study.result["bill"], abs=1e-8)
        gains = [(bills + unbilled)[list(group)].sum() - cost for group, cost in costs.items()]
        assert study.stability[rule].gain == pytest.approx(max(gains), abs=1e-5)
    assert study.stability["marginal_price"].stable or not linear
    if np.isfinite(list(costs.values())).all():
        shapley = np.zeros(count)
        for order in itertools.permutations(range(count)):
            joined = [costs[tuple(sorted(order[:size]))] for size in range(count + 1)]
            shapley[list(order)] += np.diff(joined) / math.factorial(count)
        assert study.households["shapley"].values + unbilled == pytest.approx(shapley, abs=1e-6)
    else:
        assert any("cannot leave" in note for note in study.notes)


@pytest.mark.parametrize(
    "inputs", [{}, {"demand_charge": 0.5}, {"export_limit": 4, "wear_cost": 0.02}]
)
def test_the_four_bills_are_those_of_separate_and_pooled_solves(inputs):
    study = es.study(homes(**inputs))
    each = {name: value / 4 if name in DIVIDED else value for name, value in inputs.items()}
    problems = {
        "separate": homes(capacity=0, metering="separate", **each),
        "pooled": homes(capacity=0, **inputs),
        "own_batteries": homes(capacity=3, metering="separate", **each),
        "shared_battery": homes(**inputs),
    }
    expected = {name: es.solve(problem, "highs")["bill"] for name, problem in problems.items()}
    assert dict(study.bills) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("count", "inputs"), [(13, {"sell_price": -0.02}), (6, {"demand_charge": 0.5})]
)
def test_the_search_finds_what_enumeration_finds(count, inputs):
    problem = homes(count, **inputs)
    every = es.study(problem, max_groups=2**count)
    some = es.study(problem, max_groups=2**count // 8)
    assert some.stability["pro_rata"].blocking_group == every.stability["pro_rata"].blocking_group
    assert some.stability["pro_rata"].gain == pytest.approx(every.stability["pro_rata"].gain)
    assert some.stable and all(verdict.proved for verdict in some.stability.values())
    assert "each home alone" in some.stability["pro_rata"].tried
    error = some.households["shapley_error"]
    assert (abs(some.households["shapley"] - every.households["shapley"]) < 5 * error).all()
    assert float(some.households["shapley"].sum()) == pytest.approx(some.bills["shared_battery"])
    assert error.all() and not every.households["shapley_error"].any()


def test_many_homes_are_searched_without_a_claim_of_proof():
    study = es.study(homes(30), rule="pro_rata", max_groups=200)
    verdict = study.stability["pro_rata"]
    assert not verdict.stable and not verdict.proved and "others may gain more" in verdict.tried
    group = list(verdict.blocking_group)
    data = es.synthetic_homes(30, 2).sel(household=group)
    alone = es.models.community(data, sell_price=0.05, capacity=3 * len(group), **LOSSES)
    paid = study.household_bill.sel(household=group).sum()
    assert verdict.gain == pytest.approx(float(paid) - es.solve(alone)["bill"])


def test_pv_earns_a_negative_price_only_if_it_cannot_be_curtailed():
    flows = {"load": [[2], [0]], "pv": [[0], [1]], "buy_price": -0.1, "sell_price": -0.2}
    for allowed, bills in ((True, [-0.2, 0]), (False, [-0.2, 0.1])):
        study = es.study(es.models.community(**flows, allow_curtailment=allowed))
        assert study.household_bill.values == pytest.approx(bills)


def test_a_limit_that_only_the_battery_can_keep_is_named():
    study = es.study(two_homes(import_limit=1))
    assert study.bills["pooled"] == pytest.approx(0.8)
    assert any("one meter, no battery" in note and "import_limit" in note for note in study.notes)
    with pytest.raises(es.SolveError, match="import_limit"):
        es.study(two_homes(import_limit=0.5))


def test_payback_and_present_value_by_hand():
    """Two hours save 0.4 with the first kWh and with the second, and nothing with a third."""
    money = {"purchase_cost": 3000, "installation_cost": 504, "lifetime": 3, "discount_rate": 0.1}
    study = es.study(two_homes(), **money)
    annuity = 1 / 1.1 + 1 / 1.1**2 + 1 / 1.1**3
    assert study.sizing.studied == pytest.approx((1, 1752, 3504, 2, 1752 * annuity - 3504))
    assert study.sizing.best[:3] == pytest.approx((2, 3504, 6504))
    assert max(size.net_present_value for size in study.sizing.curve) == study.sizing.best[-1]
    assert any("not a year" in note and "4380" in note for note in study.notes)
    assert es.study(two_homes(capacity=None), **money).capacity == pytest.approx(2)
    dear = es.study(two_homes(capacity=None), **{**money, "installation_cost": 3000})
    assert dear.capacity == 0 and dear.savings["storage"] == 0


def test_a_battery_that_saves_nothing_never_pays_back():
    study = es.study(two_homes(pv=0, buy_price=0.3), purchase_cost=100, discount_rate=0)
    assert study.sizing.studied.payback_years == math.inf
    assert study.sizing.best.capacity == 0 and "never pays back" in repr(study)


def test_a_size_with_no_end_is_not_called_best():
    study = es.study(two_homes(buy_price=[0.1, 0.5], sell_price=[0.1, 0.5]), purchase_cost=1)
    assert study.sizing.best is None and any("No best size" in note for note in study.notes)


def test_the_best_size_is_found_where_wasting_energy_would_pay():
    """The one kWh that the load takes earns 2 and saves 0.1. Delivering it needs 2 kWh."""
    prices = {"buy_price": [-1, -1, -1, 0.1], "sell_price": -2, "export_limit": 0}
    problem = es.models.community(
        load=[0, 0, 0, 1], **prices, charge_efficiency=0.5, initial_energy="cyclic"
    )
    sizing = es.study(problem, purchase_cost=1, lifetime=1, discount_rate=0).sizing
    assert sizing.best.yearly_saving == pytest.approx(2.1 * 2190)
    assert sizing.best.capacity == pytest.approx(2)


def test_a_short_horizon_counts_the_demand_charge_twelve_times():
    day = es.synthetic_homes(1, 1).drop_vars("pv").assign(buy_price=0.0)
    day["load"][:] = [1] * 23 + [3]
    study = es.study(es.models.community(day, demand_charge=10, capacity=1, duration_hours=1))
    assert study.savings["storage"] == pytest.approx(10)
    assert study.sizing.studied.yearly_saving == pytest.approx(120)


def test_an_optimised_size_is_studied_as_if_it_were_given():
    problem = homes(capacity="optimise", capacity_cost=70, initial_energy="cyclic")
    study, result = es.study(problem), es.solve(problem)
    assert study.capacity == study.sizing.best.capacity == pytest.approx(result["capacity"])
    fixed = es.study(problem.assign(capacity=study.capacity))
    assert dict(study.bills) == pytest.approx(dict(fixed.bills))
    assert study.sizing.best == pytest.approx(fixed.sizing.best) and study.stable


def test_a_quota_is_divided_like_a_rule_that_follows_capacity():
    def daily(m):
        return m["discharge"].resample(time="1D").sum()

    quota = es.constraint(lambda m: daily(m) <= 4.5, "cap")
    relative = es.constraint(lambda m: daily(m) <= 0.5 * m["capacity"], "cap")
    first, second = (es.study(homes(3) + part) for part in (quota, relative))
    assert first.bills["shared_battery"] == pytest.approx(es.solve(homes(3) + quota)["bill"])
    each = es.solve(homes(3, capacity=3, metering="separate") + relative)["bill"]
    assert first.bills["own_batteries"] == pytest.approx(each)
    assert each > es.study(homes(3)).bills["own_batteries"] + 0.01
    xr.testing.assert_allclose(first.households["shapley"], second.households["shapley"])
    assert any("cap are divided by ownership" in note for note in first.notes)


def test_a_largest_size_and_a_rule_that_needs_the_battery_are_honoured():
    room = es.constraint(lambda m: m["capacity"] <= 1.5, "room")
    study = es.study(two_homes(capacity="optimise", capacity_cost=10) + room)
    assert study.capacity == study.sizing.curve[-1].capacity == pytest.approx(1.5)
    assert study.bills["own_batteries"] == pytest.approx(0.1 + 0.45)
    green = es.constraint(lambda m: m["grid_import"].sum() <= 0.4 * m["load"].sum(), "green")
    study = es.study(two_homes() + green)
    assert list(study.bills.values()) == pytest.approx([1.0, 0.8, 0.7, 0.4])
    assert any("cannot keep to green" in note for note in study.notes)


def test_a_household_pays_for_what_its_own_part_draws():
    @es.part
    def heater(m):
        m.draw("household", m["heat"])
        m.cost("fee", 0.01 * m["heat"])

    heat = xr.DataArray([[0, 0], [0, 2]], {"household": ["a", "b"]}, ("household", "time"))
    study = es.study(two_homes().assign(heat.to_dataset(name="heat")) + heater)
    assert study.household_bill.values == pytest.approx([0.2, 0.2 + 0.8 + 0.02])
    assert study.households["separate"].values == pytest.approx([0.4, 0.6 + 0.8 + 0.02])


@pytest.mark.parametrize(
    ("problem", "settings", "words"),
    [
        (two_homes() + es.part(lambda m: m.draw("household", 1), "lift"), {}, "share of lift"),
        (two_homes() + es.Battery(name="second", capacity=1), {}, "share of second"),
        (two_homes() + es.objective(lambda m: m["grid_import"].sum(), "green"), {}, "green"),
        (
            two_homes() + es.constraint(lambda m: m["charge"] <= m["pv"].sel(household="a"), "sun"),
            {},
            "sun does not work for one home",
        ),
        (
            homes() + es.constraint(lambda m: m["charge"] <= m.data["pv"].max("household"), "top"),
            {},
            "the constraint top",
        ),
        (two_homes().remove("solar"), {}, "solar is removed"),
        (two_homes(metering="separate"), {}, "separate meters itself"),
        (two_homes(), {"ownership": [0.5, 0.6]}, "adds up to 1.1"),
        (two_homes(), {"ownership": [1.5, -0.5]}, "ownership is -0.5"),
        (two_homes(), {"ownership": [0.5, 0.25, 0.25]}, "ownership"),
        (two_homes(), {"ownership": {"a": 0.5, "c": 0.5}}, "only ownership has c"),
        (two_homes(), {"rule": "shapely"}, "Did you mean 'shapley'"),
        (two_homes(), {"discount_rate": 5}, "discount_rate is 5"),
        (two_homes(), {"lifetme": 5}, "Did you mean 'lifetime'"),
        (two_homes(), {"capacity": 5}, "Give it to the model"),
        (two_homes(), {"installation_cost": 5}, "needs purchase_cost"),
    ],
)
def test_what_cannot_be_honoured_is_refused(problem, settings, words):
    with pytest.raises(es.InputError, match=words):
        es.study(problem, **settings)


@pytest.mark.parametrize(
    ("folder", "capacity", "bills"),
    [
        ("week", 40, (313.0742, 286.8734, 208.3399, 168.6103)),
        ("community", 68, (31099.596, 27506.581, 23431.544, 18900.266)),
    ],
)
def test_real_homes(real_data, folder, capacity, bills):
    data = es.read(folder=real_data / folder, load="load.csv", pv="pv.csv", buy_price="prices.csv")
    study = es.study(es.models.community(data, sell_price=0.05, capacity=capacity, **LOSSES))
    assert list(study.bills.values()) == pytest.approx(bills, rel=1e-6)
    assert study.stable and study.stability["marginal_price"].proved
