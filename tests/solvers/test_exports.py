import cvxpy as cp
import highspy
import pyomo.environ as pyo
import pytest

import esopt as es
from tests.reference_cases import cases
from tests.solvers.test_back_ends import ANSWERS, integer_cone, power_cone, problem_of, quadratic

CASES = [case for case in cases("community") if case["expected"]["status"] == "optimal"]


def from_file(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-9)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.filterwarnings("ignore:some exclusive flows")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_every_export_keeps_the_never_rules(case, tmp_path):
    problem = es.models.community(**case["inputs"])
    expected = pytest.approx(case["expected"]["objective"], rel=1e-6, abs=1e-5)
    for name in ("model.lp", "model.mps"):
        es.to_file(problem, tmp_path / name)
        assert from_file(tmp_path / name) == expected
    in_cvxpy, in_pyomo = es.to_cvxpy(problem), es.to_pyomo(problem)
    in_cvxpy.problem.solve(solver="HIGHS", mip_rel_gap=1e-9)
    solved = pyo.SolverFactory("highs").solve(in_pyomo.model, options={"mip_rel_gap": 1e-9})
    for result in (in_cvxpy.result(), in_pyomo.result(solved)):
        assert result.objective == expected
        assert es.audit(problem, result).passed


def test_files_have_readable_names(tmp_path):
    problem = es.models.community(
        load={"No. 1": [1, 2], "b": [0, 1]}, buy_price=1, metering="separate"
    )
    es.to_file(problem, tmp_path / "model.lp", binaries=False)
    text = (tmp_path / "model.lp").read_text()
    assert "household(No__1,1):" in text
    assert "grid_import(b,0)" in text


def test_squares_go_into_files_and_cones_do_not(tmp_path):
    es.to_file(problem_of(quadratic), tmp_path / "model.mps")
    assert from_file(tmp_path / "model.mps") == pytest.approx(ANSWERS[quadratic][0])
    with pytest.raises(es.MethodError, match="cannot hold a conic program"):
        es.to_file(problem_of(power_cone), tmp_path / "model.lp")


def test_a_native_model_can_be_extended():
    native = es.to_cvxpy(problem_of(power_cone))
    with pytest.raises(es.InputError, match="not solved"):
        native.result()
    extended = cp.Problem(
        native.problem.objective,
        [*native.problem.constraints, cp.exp(native.variables["x"] - 1) <= 1],
    )
    extended.solve()
    assert native.result(extended).objective == pytest.approx(-3)

    native = es.to_pyomo(problem_of(integer_cone))
    native.model.mine = pyo.Constraint(expr=native.variables["count"] * native.variables["x"] <= 1)
    assert native.result(
        pyo.SolverFactory("scip_direct").solve(native.model)
    ).objective == pytest.approx(-3.2)


@pytest.mark.parametrize("ending", ["infeasibleOrUnbounded", "error", "intermediateNonInteger"])
def test_values_left_from_an_earlier_solve_are_no_answer(ending):
    native = es.to_pyomo(es.models.community(load=[1, 2], buy_price=[1, 2], capacity=1))
    found = pyo.SolverFactory("highs").solve(native.model)
    found.solver.termination_condition = pyo.TerminationCondition(ending)
    with pytest.raises(es.SolveError, match=ending):
        native.result(found)
