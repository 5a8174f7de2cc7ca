"""The equilibrium driver: levels, added parts, price rules, the audit and `compare`."""

import cloudpickle
import numpy as np
import pytest
from numpy.testing import assert_allclose

import esopt as es

LOAD = [[8.0, 10.0], [2.0, 20.0]]
FIXED = es.models.pricing(load=LOAD, min_load=LOAD, willingness_to_pay=3, capacity=40)
FLEXIBLE = FIXED.assign(min_load=0)


@es.constraint
def slow_charging(m):
    return m["charge"] <= 4


def import_cap(most):
    return es.at_level("provider", es.constraint(lambda m: m["grid_import"] <= most, "import_cap"))


@pytest.mark.parametrize("method", ["fast", "highs", "cvxpy", "pyomo"])
def test_each_level_solves_alone(method):
    provider = es.solve(FIXED.provider, method)
    assert_allclose(provider["storage_flow"], [10, -10], atol=1e-6)
    assert provider.objective == pytest.approx(19.2)
    users = FLEXIBLE.users.assign(price=[1.5, np.inf], step_hours=0.5)
    answer = es.solve(users, method)
    assert_allclose(answer["consumption"], [[4, 0], [1, 0]], atol=1e-6)
    assert_allclose(answer["household_bill"], [3, 0.75], atol=1e-6)
    assert answer.objective == pytest.approx(-1.875)
    assert es.audit(users, answer).passed and es.audit(FIXED.provider, provider).passed


def test_consumption_that_is_forced_at_an_infinite_price_is_infeasible():
    with pytest.raises(es.SolveError, match="infinite_price"):
        es.solve(FIXED.users.assign(price=[1, np.inf]))


def test_a_level_is_extended_like_any_problem():
    result = es.solve(FIXED.provider.assign(total_consumption=[0, 40]) + slow_charging)
    assert_allclose(result["grid_import"], [4, 36], atol=1e-6)
    assert "slow_charging" in result.reason


@pytest.mark.parametrize("method", ["auto", "highs", "cvxpy", "pyomo"])
def test_a_providers_part(method):
    problem = FIXED + es.at_level("provider", slow_charging)
    result = es.solve(problem, method)
    assert result.status == "optimal" and es.audit(problem, result).passed
    assert_allclose(result["storage_flow"], [4, -4], atol=1e-6)
    # 0.024 (14^2 - 10^2) goes into the battery, and is paid in the second slot.
    assert_allclose(result["price"], [0.24, 0.024 * (26**2 + 96) / 30], atol=1e-6)
    assert result.duals["slow_charging"].values[0] == pytest.approx(-0.048 * 12, abs=1e-5)
    assert not es.audit(problem, es.solve(FIXED)).passed
    assert problem.provider.changes == ["slow_charging is added"] and not problem.users.changes


def test_a_users_part_is_metered_and_billed():
    @es.part
    def car(m):
        power = m.variable("car_charge", ("household", "time"), lower=0, unit="kW")
        m.constrain("car_full", m.step_hours * power.sum("time") == 5)
        m.draw("household", power)

    result = es.solve(FIXED.assign(scheme="rtp") + es.at_level("users", car))
    assert result.status == "optimal" and "car is added" in result.reason
    assert_allclose(result["car_charge"], [[5, 0], [5, 0]], atol=1e-6)
    assert_allclose(result["price"], [0.48, 0.72], atol=1e-6)
    assert result["household_bill"].values[0] == pytest.approx(13 * 0.48 + 10 * 0.72)


def test_equipment_at_either_level():
    solar = es.at_level("provider", es.Solar(pv=[[6, 0], [0, 0]]))
    result = es.solve(FIXED + solar)
    assert result.status == "optimal"
    assert_allclose(result["grid_import"], 17, atol=1e-6)
    assert result["unbilled_cost"] == pytest.approx(0, abs=1e-6)

    homes = es.Battery(name="home", per="household", capacity=4)
    result = es.solve(FIXED.assign(scheme="rtp") + es.at_level("users", homes))
    assert result.status == "optimal"
    assert_allclose(result["total_consumption"], [14, 26], atol=1e-6)


def test_a_name_at_both_levels_is_refused():
    def spare(m):
        m.variable("spare", lower=0, upper=1)

    parts = [es.at_level(level, es.part(spare, level)) for level in ("provider", "users")]
    with pytest.raises(es.InputError, match="both have spare"):
        es.solve(FIXED + parts)


def test_a_cost_steers_its_level():
    wear = es.part(lambda m: m.cost("wear", 0.48 * m["discharge"]), "wear")
    result = es.solve(FIXED + es.at_level("provider", wear))
    assert_allclose(result["storage_flow"], [5, -5], atol=1e-6)
    assert result.costs["wear"] == pytest.approx(2.4)


def test_the_battery_can_be_removed_or_replaced():
    without = es.solve(FLEXIBLE.remove("battery"))
    assert without.status == "optimal"
    assert without.objective == pytest.approx(es.solve(FLEXIBLE.assign(capacity=0)).objective)
    small = es.solve(FIXED.replace("battery", es.Battery(charge_limit=4)))
    assert small.status == "optimal"
    assert_allclose(small["grid_import"], [14, 26], atol=1e-6)


def test_a_limit_that_only_reacting_users_let_the_provider_meet():
    problem = FLEXIBLE.assign(capacity=0)
    free = es.solve(problem)
    assert free["grid_import"].max() < 25 < 30
    assert es.solve(problem + import_cap(25)).objective == pytest.approx(free.objective)
    with pytest.raises(es.SolveError, match=r"(?s)cannot serve.*import_cap") as caught:
        es.solve(problem + import_cap(20))
    assert caught.value.status == "infeasible"


def test_the_social_optimum_prices_an_added_limit():
    result = es.solve(FLEXIBLE.assign(capacity=0, scheme="social_optimum") + import_cap(15))
    assert result.status == "optimal"
    assert result["price"].values[1] == pytest.approx(1.5)


@pytest.mark.parametrize("load_type", ["curtailable", "shiftable"])
@pytest.mark.parametrize(
    "rule",
    [
        lambda total, _: 0.3 + 0.01 * np.sin(np.arange(24)),
        lambda total, _: 0.002 * total**2,
        lambda _, provider: provider["cost_coefficient"] * provider["grid_import"],
    ],
    ids=["tariff", "steep", "by_import"],
)
def test_a_price_rule_of_ones_own(rule, load_type):
    data = es.models.generate("pricing", 10)
    problem = es.models.pricing(data, load_type=load_type) + es.price_rule(rule, "own")
    result = es.solve(problem)
    assert (result.status, result.method) == ("optimal", "proximal")
    posted = rule(result["total_consumption"], problem.data.assign(result.outputs))
    assert_allclose(result["price"], posted)
    best = es.solve(problem.users.assign(price=result["price"]), "cvxpy")
    assert result["user_welfare"] == pytest.approx(-best.objective, rel=1e-7)


def test_a_rule_with_no_equilibrium_is_never_optimal():
    jump = es.price_rule(lambda total, _: (total > 5) * 2.9, "jump")
    result = es.solve(FLEXIBLE + jump, "proximal", max_sweeps=70)
    assert (result.status, result["converged"], result["certified"]) == ("feasible", False, False)


@pytest.mark.parametrize(
    ("price", "message"),
    [(None, "returns nothing"), ([1, np.nan], "NaN.* at slot 1"), ([1, 2, 3], "price from own")],
)
def test_a_bad_price_is_named(price, message):
    with pytest.raises(es.InputError, match=message):
        es.solve(FIXED + es.price_rule(lambda *_: price, "own"))


def test_a_part_must_name_its_level():
    with pytest.raises(es.InputError, match=r'es.at_level\("provider", slow_charging\)'):
        FIXED + slow_charging
    with pytest.raises(es.InputError, match="Did you mean 'users'"):
        es.at_level("user", slow_charging)
    with pytest.raises(es.InputError, match="only an equilibrium has levels"):
        es.solve(FIXED.provider + es.at_level("provider", slow_charging))
    with pytest.raises(es.InputError, match="first already sets the price"):
        FIXED + [es.price_rule(lambda *_: 1, name) for name in ("first", "second")]


@pytest.mark.parametrize("method", ["fast", "paper", "leader"])
def test_a_shortcut_refuses_added_parts(method):
    with pytest.raises(es.MethodError, match="slow_charging is added"):
        es.solve(FIXED + es.at_level("provider", slow_charging), method)


def test_the_equations_and_exports_are_the_levels():
    assert "energy_update" in FIXED.equations() and "disutility" in FIXED.equations()
    with pytest.raises(es.MethodError, match=r"problem\.provider"):
        es.to_cvxpy(FIXED)


def test_an_equilibrium_travels():
    problem = FIXED + es.at_level("provider", slow_charging) + es.price_rule(lambda *_: 1, "flat")
    assert es.solve(cloudpickle.loads(cloudpickle.dumps(problem)))["bill"] == pytest.approx(40)


@pytest.mark.parametrize(
    ("name", "breach"),
    [
        ("price", "price_gap"),
        ("consumption", "user_regret"),
        ("energy", "energy_update"),
        ("total_welfare", "the reported total_welfare"),
        ("household_bill", "the reported household_bill"),
    ],
)
def test_the_audit_finds_a_changed_output(name, breach):
    result = es.solve(FLEXIBLE)
    changed = result.but(outputs=result.outputs.assign({name: result.outputs[name] * 0.9}))
    assert breach in [found.name for found in es.audit(FLEXIBLE, changed).breaches]


def test_the_audit_measures_a_lazy_provider():
    lazy = es.solve(FIXED + es.at_level("provider", slow_charging))
    (breach,) = es.audit(FIXED, lazy).breaches
    assert (breach.name, breach.amount) == ("provider_regret", pytest.approx(0.024 * 72))


def test_compare_judges_by_certificate():
    data = es.models.generate("pricing")
    problem = es.models.pricing(data, load_type="shiftable", scheme="rtp_s")
    rows = es.compare(problem, {"fast": {}, "proximal": {}, "paper": {"max_sweeps": 1}})
    assert [row.certified for row in rows] == [True, True, False]
    assert [row.status for row in rows] == ["optimal", "optimal", "feasible"]
    assert abs(rows["proximal"].difference) > 1 and rows["proximal"].violation < 1e-6
    assert "Several equilibria" in repr(rows)


@pytest.mark.parametrize("method", ["highs", "pyomo"])
def test_highs_takes_the_degenerate_program_of_shiftable_users(method):
    data = es.models.generate("pricing", seed=2)
    problem = es.models.pricing(data, load_type="shiftable")
    result = es.solve(problem, method, max_sweeps=3, time_limit=60)
    assert result["sweeps"] == 3


@pytest.mark.parametrize("scheme", ["rtp", "f_rtp_s"])
def test_a_budget_holds_at_the_posted_price(scheme):
    budget = es.constraint(lambda m: m["household_bill"] <= 6, "budget")
    assert es.solve(FLEXIBLE.assign(scheme=scheme))["household_bill"].max() > 7
    result = es.solve(FLEXIBLE.assign(scheme=scheme) + es.at_level("users", budget))
    assert result.status == "optimal", result.notes
    assert result["household_bill"].max() == pytest.approx(6)
    assert result["fair_bill"].notnull().all()
