"""What esopt knows of each solver: what it takes, its option names, and how to read its ending.

A solver that is not in `SOLVERS` is given no option, and is credited with no bound.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from esopt.algebra.program import Program
from esopt.solvers.backends.base import ACCURATE, Limits, Status

Settings = Mapping[str, Any]
SCIP_ADVICE = "Install esopt's extra `scip`, which is `pip install pyscipopt`."
REGULARISATION = 1e-11
"""Of HiGHS's QP solver."""

CVXPY_STATUSES: Mapping[str, Status] = {
    "optimal": "optimal",
    "optimal_inaccurate": "feasible",
    "user_limit": "feasible",
    "infeasible": "infeasible",
    "unbounded": "infeasible_or_unbounded",  # a ray does not prove that there is a point
    "infeasible_or_unbounded": "infeasible_or_unbounded",
}
"""`infeasible_inaccurate` is left out: CVXPY 1.9 also says it of a limit with no solution."""
PYOMO_STATUSES: Mapping[str, Status] = {
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "locallyOptimal": "optimal",  # every continuous program here is convex
    "infeasible": "infeasible",
    "unbounded": "infeasible_or_unbounded",
    "infeasibleOrUnbounded": "infeasible_or_unbounded",
    "maxTimeLimit": "time_limit",
}


class Names(NamedTuple):
    """A solver's names for the relative gap and the time limit, and a key to nest them under."""

    gap: str = ""
    seconds: str = ""
    nested_in: str = ""


class Ending(NamedTuple):
    """A solver's own word for how it ended, and the bound that its search proved."""

    word: str = ""
    bound: float = -math.inf
    residual: float = 0.0
    """How far from feasible an answer is that the solver calls only almost solved."""


@dataclass(frozen=True)
class Solver:
    """One row of the table. `settings` takes the tolerance and the program.

    `ending` reads what the solver returned to CVXPY. `statuses` translates the solver's own words,
    where CVXPY or Pyomo does not. An interface with no `Names` is one that was never tested.
    """

    takes: tuple[str, ...] = ()
    cvxpy: Names | None = None
    pyomo: Names | None = None
    settings: Callable[[float, Program | None], Settings] = lambda *_: {}
    ending: Callable[[Any], Ending] = lambda _: Ending()
    statuses: Mapping[str, Status] = field(default_factory=dict)
    whole_seconds: bool = False
    package: str = ""

    def options(
        self, names: Names | None, tolerance: float, limits: Limits, program: Program | None = None
    ) -> dict[str, Any]:
        """The options that set the tolerance and the limits, as far as this solver has them."""
        if names is None:
            return {}
        # Every answer is checked to ACCURATE, so a looser tolerance would only get it refused.
        options = dict(self.settings(min(tolerance, ACCURATE), program))
        if names.gap:
            options[names.gap] = limits.gap
        if names.seconds and math.isfinite(limits.deadline):
            seconds = min(max(limits.seconds_left, 1e-3), 1e6)
            options[names.seconds] = math.ceil(seconds) if self.whole_seconds else seconds
        return {names.nested_in: options} if names.nested_in else options


def merged(ours: Settings, theirs: Settings) -> dict[str, Any]:
    """Their options over ours, at every depth. It is a copy, since CVXPY edits what it is given."""
    return dict(ours) | {
        name: merged(ours.get(name, {}), value) if isinstance(value, dict) else value
        for name, value in theirs.items()
    }


def _highs_settings(tolerance: float, program: Program | None) -> Settings:
    """Its defaults are too coarse for small costs."""
    tolerance = max(tolerance, 1e-10)
    # HiGHS 1.16's QP solver meets rows to 1e-7, and calls its own answer an error if held to less.
    rows = max(tolerance, 1e-7) if program is not None and program.has_squares else tolerance
    return {
        "primal_feasibility_tolerance": rows,
        "dual_feasibility_tolerance": tolerance,
        "mip_feasibility_tolerance": max(tolerance, 1e-8),
        "mip_abs_gap": 1e-10,
        "qp_regularization_value": REGULARISATION,
    }


def _clarabel_settings(tolerance: float, _: Program | None) -> Settings:
    """It aims past the tolerance, and its "almost solved" is held to a usable accuracy."""
    names = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
    almost = {f"reduced_{name}": max(tolerance, 1e-7) for name in names}
    return dict.fromkeys(names, tolerance / 10) | almost | {"max_iter": 500}


def _piqp_settings(tolerance: float, _: Program | None) -> Settings:
    """Its relative residuals are shares of the program's largest number, so they must be small."""
    tolerance = max(tolerance, 1e-11)
    gaps = dict.fromkeys(("eps_duality_gap_abs", "eps_duality_gap_rel"), tolerance / 10)
    return gaps | {"eps_abs": tolerance, "eps_rel": tolerance / 1000}


def _scip_settings(tolerance: float, _: Program | None) -> Settings:
    return {
        "numerics/feastol": max(tolerance, 1e-7),
        "display/verblevel": 0,
        "nlpi/ipopt/optfile": str(Path(__file__).with_name("ipopt.opt")),
    }


def _clarabel_ending(raw: Any) -> Ending:
    word = str(raw.status)
    return Ending(word, residual=raw.r_prim if word == "AlmostSolved" else 0.0)


def _highs_ending(raw: Any) -> Ending:
    return Ending(raw["model_status"], raw["info"].mip_dual_bound)


def _scip_ending(raw: Any) -> Ending:
    if (word := raw["scip_status"]) == "userinterrupt":  # SCIP catches Ctrl-C itself
        raise KeyboardInterrupt
    return Ending(word, raw["model"].getDualbound())


def _scipy_ending(raw: Any) -> Ending:
    bound = raw.get("mip_dual_bound")
    return Ending(raw["message"], -math.inf if bound is None else bound)


def _gurobi_ending(raw: Any) -> Ending:
    model = raw["model"]
    if model.Status == 1:  # CVXPY 1.9 swallows its exception, such as the licence's size limit
        model.optimize()
    return Ending(f"status {model.Status}", getattr(model, "ObjBound", -math.inf))


def _cplex_ending(raw: Any) -> Ending:
    model = raw["model"]
    if not model.solution.get_status():  # as for Gurobi
        model.solve()
    searched = model.solution.get_method() == model.solution.method.MIP
    bound = model.solution.MIP.get_best_objective() if searched else -math.inf
    return Ending(model.solution.get_status_string(), bound)


def _xpress_ending(raw: Any) -> Ending:
    """CVXPY 1.9 keeps the model only for a quadratic cost."""
    model = raw.get("model")
    return Ending() if model is None else Ending("", model.attributes.bestbound)


INTEGERS, SQUARES, BOTH = "integers", "squares", "integers with squares"
SECOND_ORDER, POWERS = "second-order cones", "other cones"
_COMMERCIAL = (INTEGERS, SQUARES, BOTH, SECOND_ORDER)

SOLVERS: Mapping[str, Solver] = {
    "highs": Solver(
        (INTEGERS, SQUARES),
        cvxpy=Names("mip_rel_gap", "time_limit"),
        pyomo=Names("mip_rel_gap", "time_limit"),
        settings=_highs_settings,
        ending=_highs_ending,
        statuses={
            "kOptimal": "optimal",
            "kInfeasible": "infeasible",
            "kUnbounded": "unbounded",
            "kUnboundedOrInfeasible": "infeasible_or_unbounded",
            "kTimeLimit": "time_limit",
        },
        package="highspy",
    ),
    "piqp": Solver(
        (SQUARES,),
        cvxpy=Names(),
        settings=_piqp_settings,
        statuses={
            "PIQP_SOLVED": "optimal",
            "PIQP_PRIMAL_INFEASIBLE": "infeasible",
            "PIQP_DUAL_INFEASIBLE": "infeasible_or_unbounded",
        },
    ),
    "clarabel": Solver(
        (SQUARES, SECOND_ORDER, POWERS),
        cvxpy=Names(seconds="time_limit"),
        settings=_clarabel_settings,
        ending=_clarabel_ending,
        statuses={
            "AlmostSolved": "optimal",
            "AlmostPrimalInfeasible": "infeasible_or_unbounded",
            "AlmostDualInfeasible": "infeasible_or_unbounded",
        },
    ),
    "scip": Solver(
        (*_COMMERCIAL, POWERS),
        cvxpy=Names("limits/gap", "limits/time"),  # CVXPY sets a user's scip_params after these
        pyomo=Names("limits/gap", "limits/time"),
        settings=_scip_settings,
        ending=_scip_ending,
        statuses={"gaplimit": "optimal", "timelimit": "time_limit"},
        package="pyscipopt",
    ),
    "scipy": Solver(
        (INTEGERS,),
        cvxpy=Names("mip_rel_gap", "time_limit", nested_in="scipy_options"),
        ending=_scipy_ending,
    ),
    "scs": Solver(
        (SQUARES, SECOND_ORDER, POWERS),
        cvxpy=Names(seconds="time_limit_secs"),
        settings=lambda tolerance, _: {"eps_abs": tolerance, "eps_rel": tolerance},
    ),
    "osqp": Solver(
        (SQUARES,),
        cvxpy=Names(seconds="time_limit"),
        settings=lambda tolerance, _: {
            "eps_abs": tolerance,
            "eps_rel": tolerance,
            "max_iter": 1_000_000,
        },
    ),
    "cbc": Solver(
        (INTEGERS,),
        pyomo=Names("ratio", "sec"),
        # By default it counts CPU time, and passes over solutions that are up to 1e-5 better.
        settings=lambda *_: {"timeMode": "elapsed", "increment": 1e-9},
    ),
    "glpk": Solver(
        (INTEGERS,),
        pyomo=Names("mipgap", "tmlim"),
        statuses={  # patterns in its log, since Pyomo 6.11 reports these as "other" or "feasible"
            "MIP GAP TOLERANCE REACHED": "optimal",
            "TIME LIMIT EXCEEDED": "time_limit",
            "HAS NO (PRIMAL |INTEGER )?FEASIBLE": "infeasible",
            "HAS UNBOUNDED|HAS NO DUAL FEASIBLE": "infeasible_or_unbounded",
        },
        whole_seconds=True,
    ),
    "gurobi": Solver(
        _COMMERCIAL,
        cvxpy=Names("MIPGap", "TimeLimit"),
        pyomo=Names("MIPGap", "TimeLimit"),
        ending=_gurobi_ending,
        statuses={"status 9": "time_limit"},
        package="gurobipy",
    ),
    "cplex": Solver(
        _COMMERCIAL,
        cvxpy=Names("mip.tolerances.mipgap", "timelimit", nested_in="cplex_params"),
        pyomo=Names("mip_tolerances_mipgap", "timelimit"),
        ending=_cplex_ending,
        statuses={"time limit exceeded, no integer solution": "time_limit"},
    ),
    "xpress": Solver(
        _COMMERCIAL,
        cvxpy=Names("miprelstop", "timelimit"),
        pyomo=Names("miprelstop", "timelimit"),
        # By default it passes over solutions that are up to 0.01 % better.
        settings=lambda *_: {"miprelcutoff": 0.0, "mipaddcutoff": -1e-9},
        ending=_xpress_ending,
    ),
    "mosek": Solver(
        _COMMERCIAL, pyomo=Names("dparam.mio_tol_rel_gap", "dparam.optimizer_max_time")
    ),
    "copt": Solver(_COMMERCIAL),
    "ipopt": Solver(
        (SQUARES, SECOND_ORDER, POWERS),
        pyomo=Names(seconds="max_cpu_time"),
        # Past a bound of 0, a root has no value.
        settings=lambda tolerance, _: {"tol": tolerance, "bound_relax_factor": 0.0},
    ),
}
