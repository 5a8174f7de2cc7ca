import numpy as np
import pytest
import xarray as xr

import esopt as es
from tests.reference_cases import assert_outputs, cases

OPTIONS = ("segments", "envelope", "shares")
VARIANTS = [
    pytest.param(case, variant, id=f"{case['name']}-{variant['method']}-{number}")
    for case in cases("farm")
    for number, variant in enumerate(
        [{"method": "fast", "changes": {}, "expected": case["expected"]}, *case["variants"]]
    )
]
SMALL = {"load": [[3, 1], [2, 4]], "buy_price": [1, 2], "farm_energy": 5, "rated_power": 1}


def check(result, expected, tolerance):
    scalars = {name: value for name, value in expected.items() if not np.ndim(value)}
    arrays = {name: value for name, value in expected.items() if np.ndim(value)}
    assert result.status == "optimal"
    assert_outputs(
        result, scalars, rtol=tolerance["objective_rel"], atol=tolerance["objective_abs"]
    )
    assert_outputs(result, arrays, rtol=0, atol=tolerance["array_abs"])


@pytest.mark.parametrize(("case", "variant"), VARIANTS)
def test_reference(case, variant):
    changes = dict(variant["changes"])
    options = {name: changes.pop(name) for name in OPTIONS if name in changes}
    problem = es.models.farm(**case["inputs"] | changes)
    check(es.solve(problem, variant["method"], **options), variant["expected"], case["tolerance"])


@pytest.mark.parametrize(
    ("case", "variant", "method"),
    [
        pytest.param(*v.values, method, id=f"{v.id}-{method}", marks=[pytest.mark.slow] * is_slow)
        for v in VARIANTS
        for method, is_slow in (("cvxpy", False), ("pyomo", "sinusoids" in v.id))
        if v.values[1]["method"] == "fast"
    ],
)
def test_reference_by_a_conic_solver(case, variant, method):
    problem = es.models.farm(**case["inputs"] | variant["changes"])
    result, expected = es.solve(problem, method), dict(variant["expected"])
    if "energy_value" in expected:
        assert result["energy_value"] == pytest.approx(
            expected.pop("energy_value"), rel=1e-3, abs=1e-6
        )
    check(result, expected, case["tolerance"] | {"objective_rel": 1e-5})
    assert es.audit(problem, result).passed


@pytest.mark.parametrize("method", ["highs", "cvxpy", "pyomo"])
@pytest.mark.parametrize(
    ("case", "variant"), [v for v in VARIANTS if v.values[1]["method"] == "piecewise_lp"]
)
def test_the_papers_lp_on_every_back_end(case, variant, method):
    changes = variant["changes"]
    problem = es.models.farm(
        **case["inputs"], losses=changes["envelope"], segments=changes["segments"]
    )
    result = es.solve(problem, method)
    check(result, variant["expected"], case["tolerance"])
    assert result.kind == "approximation"
    assert es.audit(problem, result).passed


def test_compare_marks_which_methods_are_exact():
    comparison = es.compare(es.models.farm(**SMALL, peukert_exponent=1.3))
    assert {row.method: row.kind for row in comparison} == {
        **dict.fromkeys(["fast", "cvxpy", "pyomo"], "exact"),
        **dict.fromkeys(["piecewise_lp", "paper_closed_form", "relaxed_master"], "approximation"),
        **dict.fromkeys(["linear_battery", "fixed_shares"], "baseline"),
    }
    assert all(row.difference > -1e-6 for row in comparison)


@pytest.mark.parametrize(
    ("method", "changes", "words"),
    [
        ("highs", {}, "cannot solve a conic program.*piecewise_lp"),
        ("paper_closed_form", {"peukert_exponent": 1}, "above 1"),
        ("relaxed_master", {"peukert_exponent": [1, 2]}, "above 1"),
        ("paper_closed_form", {"peukert_exponent": [1.1, 2]}, "one peukert_exponent"),
        ("fast", {"losses": "chord"}, "exact losses"),
        ("fast", {"farm_inflow": 1, "capacity": 2}, "unlimited capacity"),
        ("fixed_shares", {"farm_inflow": 1}, "no farm_inflow"),
    ],
)
def test_a_method_says_why_it_cannot(method, changes, words):
    with pytest.raises(es.MethodError, match=words):
        es.solve(es.models.farm(**SMALL | {"peukert_exponent": 1.3} | changes), method)


def test_the_closed_form_reports_whether_it_is_exact():
    problem = es.models.farm(**SMALL, peukert_exponent=2, limit_to_load=False)
    assert es.solve(problem.assign(farm_energy=50), "paper_closed_form")["closed_form_exact"]
    inexact = es.solve(problem.assign(capacity=1), "paper_closed_form")
    assert not inexact["closed_form_exact"]
    assert "above capacity" in inexact.notes[-1]


@pytest.mark.parametrize("inflow", [None, [0, 1]])
def test_spare_energy_is_not_drawn_and_both_routes_give_the_same_outputs(inflow):
    problem = es.models.farm(**SMALL | {"farm_energy": 100}, peukert_exponent=2, farm_inflow=inflow)
    fast, conic = es.solve(problem, "fast"), es.solve(problem, "cvxpy")
    assert fast["unused_energy"] == pytest.approx(100 - 30 + sum(inflow or [0]))
    xr.testing.assert_allclose(fast.outputs, conic.outputs, atol=1e-6)


def test_an_inflow_waits_only_in_batteries_that_have_room():
    inputs = {"load": [0, 9], "buy_price": 1, "rated_power": 9, "peukert_exponent": 1.2}
    problem = es.models.farm(**inputs, farm_energy=0, farm_inflow=[5, 1])
    assert es.solve(problem)["savings"] == pytest.approx(6)
    result = es.solve(problem.assign(capacity=2))
    assert (result["savings"], result["unused_energy"]) == pytest.approx((3, 3))


def test_a_users_constraint_binds_the_cones_and_the_lp():
    @es.constraint
    def fair(m):
        return m["allocation"] <= 2

    problem = es.models.farm(**SMALL, peukert_exponent=1.3)
    capped = es.solve(problem.assign(capacity=2))["savings"]
    assert es.solve(problem + fair)["savings"] == pytest.approx(capped, rel=1e-6)
    assert capped * 0.999 < es.solve(problem + fair, "piecewise_lp")["savings"] <= capped + 1e-9
