"""One meter as a plain MILP, and checks of a schedule and its prices against it."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

FLOWS = ("grid_import", "grid_export", "charge", "discharge", "curtailed")
SERIES = ("load", "pv", "buy_price", "sell_price", "import_limit", "export_limit")
DEFAULTS = {
    "pv": 0.0,
    "sell_price": 0.0,
    "import_limit": np.inf,
    "export_limit": np.inf,
    "capacity": 0.0,
    "min_energy": 0.0,
    "charge_limit": np.inf,
    "discharge_limit": np.inf,
    "charge_efficiency": 1.0,
    "discharge_efficiency": 1.0,
    "self_discharge": 0.0,
    "wear_cost": 0.0,
    "terminal_price": 0.0,
    "initial_energy": 0.0,
    "final_energy": -np.inf,
    "allow_curtailment": True,
    "cyclic": False,
    "step_hours": 1.0,
}


def meter(**inputs):
    case = DEFAULTS | inputs
    slots = max(np.size(case[name]) for name in SERIES)
    return case | {name: np.full(slots, case[name], dtype=float) for name in SERIES}


class Program:
    """Columns: the five flows, the levels, then whether each slot imports and charges."""

    def __init__(self, case):
        slots, step = len(case["load"]), case["step_hours"]
        self.case, self.slots = case, slots
        one, none = np.eye(slots), np.zeros((slots, slots))
        no_level = np.zeros((slots, slots + 1))
        retention = (1 - case["self_discharge"]) ** step
        change = np.eye(slots, slots + 1, 1) - retention * np.eye(slots, slots + 1)
        into, out_of = step * case["charge_efficiency"], step / case["discharge_efficiency"]
        self.balance = np.hstack([one, -one, -one, one, -one, no_level, none, none])
        self.storage = np.hstack([none, none, -into * one, out_of * one, none, change, none, none])
        if case["cyclic"]:
            closing = np.zeros(8 * slots + 1)
            closing[[5 * slots, 6 * slots]] = 1, -1
            self.storage = np.vstack([self.storage, closing])
        big = 1 + case["capacity"] / into + case["load"].max() + case["pv"].max()
        self.modes = np.block(
            [
                [one, none, none, none, none, no_level, -big * one, none],
                [none, none, one, none, none, no_level, none, -big * one],
                [none, one, none, none, none, no_level, big * one, none],
                [none, none, none, one, none, no_level, none, big * one],
            ]
        )
        self.mode_limit = np.repeat([0, big], 2 * slots)

        self.cost, self.lower = np.zeros((2, 8 * slots + 1))
        self.upper = np.ones(8 * slots + 1)
        cost, upper = (array[: 5 * slots].reshape(5, slots) for array in (self.cost, self.upper))
        cost[0], cost[1] = step * case["buy_price"], -step * case["sell_price"]
        cost[3], self.cost[6 * slots] = step * case["wear_cost"], -case["terminal_price"]
        upper[0], upper[1] = case["import_limit"], case["export_limit"]
        upper[2], upper[3] = case["charge_limit"], case["discharge_limit"]
        upper[4] = case["pv"] * case["allow_curtailment"]
        self.lower[5 * slots : 6 * slots + 1] = case["min_energy"]
        self.upper[5 * slots : 6 * slots + 1] = case["capacity"]
        self.lower[6 * slots] = max(case["min_energy"], case["final_energy"])
        if not case["cyclic"]:
            self.lower[5 * slots] = self.upper[5 * slots] = case["initial_energy"]

    def optimum(self, never_both=True):
        """The least cost, or None if there is none."""
        net = self.case["load"] - self.case["pv"]
        rows = [LinearConstraint(self.balance, net, net), LinearConstraint(self.storage, 0, 0)]
        if never_both:
            rows.append(LinearConstraint(self.modes, ub=self.mode_limit))
        binary = never_both & (np.arange(self.cost.size) > 6 * self.slots)
        # HiGHS now and then misses the optimum with presolve, or without, but seldom both ways.
        # A large objective keeps its absolute gap out of the comparison.
        attempts = [
            milp(
                1e4 * self.cost,
                constraints=rows,
                bounds=Bounds(self.lower, self.upper),
                integrality=binary,
                options={"mip_rel_gap": 0, "presolve": presolve},
            )
            for presolve in (False, True)
        ]
        return min((found.fun / 1e4 for found in attempts if found.success), default=None)

    def values(self, result):
        flows = [getattr(result, name) for name in FLOWS]
        return np.concatenate([*flows, result.energy, np.zeros(2 * self.slots)])

    def checked_cost(self, result):
        """The cost of a schedule, which must obey every rule."""
        values = self.values(result)
        assert (values >= 0).all()
        assert (values <= self.upper).all()
        assert (values >= self.lower - 1e-12).all()
        net = self.case["load"] - self.case["pv"]
        np.testing.assert_allclose(self.balance @ values, net, rtol=0, atol=1e-10)
        np.testing.assert_allclose(self.storage @ values, 0, atol=1e-10)
        assert not (result.grid_import * result.grid_export).any()
        assert not (result.charge * result.discharge).any()
        return self.cost @ values

    def dual_bound(self, result, fix_modes):
        """The least cost with the balances priced instead of enforced: optimal for valid duals."""
        price = self.case["step_hours"] * result.marginal_price
        upper = np.minimum(self.upper, 1e3)  # rounding must not make it unbounded
        if fix_modes:
            exports, charges = result.grid_export > 1e-9, result.charge > 1e-9
            upper[: 4 * self.slots] *= np.concatenate([~exports, exports, charges, ~charges])
        found = milp(
            1e4 * (self.cost - price @ self.balance),
            constraints=LinearConstraint(self.storage, 0, 0),
            bounds=Bounds(self.lower, upper),
        )
        return found.fun / 1e4 + price @ (self.case["load"] - self.case["pv"])
