"""Three ways to split the shared bill."""

from math import comb
from typing import NamedTuple

import numpy as np

from esopt.algebra.expression import constant
from esopt.core.balances import HOUSEHOLD
from esopt.core.result import Result
from esopt.data.axes import Floats
from esopt.studies.savings.groups import Groups, energy_bills, every_group
from esopt.studies.savings.settings import added_parts

_LEAST_PAIRS = 4


class Split(NamedTuple):
    """Bills by household under each rule. `unbilled` is each one's part of wear and the like."""

    bills: dict[str, Floats]
    unbilled: Floats
    shapley_error: Floats
    shapley_orders: int


def split_bill(groups: Groups, result: Result, separate: Floats, seed: int) -> Split:
    whole, ownership = groups.whole, groups.ownership
    own_bills, own_unbilled = _own_costs(groups, result)
    unbilled = own_unbilled + ownership * (whole.cost - whole.bill - own_unbilled.sum())
    shapley, error, orders = _shapley(groups) if groups.enumerable else _sampled(groups, seed)
    load = groups.problem.inputs.array("load", "household", "time").sum(axis=1)
    by_load = load / load.sum() if load.any() else ownership
    bills = {
        "marginal_price": own_bills + ownership * (whole.bill - own_bills.sum()),
        "shapley": shapley - unbilled,
        "pro_rata": separate - by_load * (separate.sum() - whole.bill),
    }
    return Split(bills, unbilled, error, orders)


def _own_costs(groups: Groups, result: Result) -> tuple[Floats, Floats]:
    """Billed and not: energy at the marginal price, and what added parts tell by household."""
    problem, prices = groups.problem, result["marginal_price"].values
    bills = energy_bills(problem, prices)
    if not (added := added_parts(problem)):
        return bills, np.zeros_like(bills)
    m = problem.formulate()
    point = m.point({name: result.outputs[name].values for name in m.space.blocks})
    price = constant(prices * m.step_hours, [m.axes["time"]])
    for part, flow in m.balances[HOUSEHOLD].flows:
        if part in added and "household" in flow.dims:
            earned = flow * price
            bills -= earned.sum([dim for dim in earned.dims if dim != "household"]).values_at(point)
    billed, every = (m.total(only, per="household").values_at(point) for only in (True, False))
    return bills + billed, every - billed


def _shapley(groups: Groups) -> tuple[Floats, Floats, int]:
    """Each home's mean extra cost to those before it, over all orders of joining."""
    count = len(groups.ownership)
    members = every_group(count)
    costs = np.array([alone.cost for alone in groups.solve(members)])
    sizes = members.sum(axis=1)
    # The chance that a home finds one given set of k others there before it.
    chance = np.array([1 / (count * comb(count - 1, k)) for k in range(count)] + [0.0])
    weights = np.where(members, chance[sizes - 1, None], -chance[sizes, None])
    return costs @ weights, np.zeros(count), 0


def _sampled(groups: Groups, seed: int) -> tuple[Floats, Floats, int]:
    """The same over random orders, each paired with its reverse.

    Most of the noise comes from who is first. So what each home loses by being alone is taken out
    of the sampled costs, and its exact effect added after.
    """
    count, random = len(groups.ownership), np.random.default_rng(seed)
    pairs = np.zeros((max(groups.budget // (2 * count), _LEAST_PAIRS), count))
    assert groups.whole.priced is not None
    lonely = np.array([alone.cost for alone in groups.each_home()]) - groups.whole.priced
    for pair in pairs:
        place = random.permutation(count)
        places = np.array([place, count - 1 - place])
        joined = (places[:, None] <= np.arange(count)[:, None]).reshape(-1, count)
        costs = np.array([alone.cost for alone in groups.solve(joined)]).reshape(2, count)
        costs[:, 0] -= lonely[places.argmin(axis=1)]
        pair[:] = np.take_along_axis(np.diff(costs, prepend=0), places, axis=1).mean(axis=0)
    error = pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs))
    return pairs.mean(axis=0) + (lonely - lonely.mean()) / (count - 1), error, 2 * len(pairs)
