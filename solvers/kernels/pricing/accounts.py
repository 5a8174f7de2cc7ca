"""Bills, utilities, key figures and fairness measures of any schedule."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.pricing.arrays import row_sum
from esopt.solvers.kernels.pricing.battery import stored_energy
from esopt.solvers.kernels.pricing.equilibria import Schedule
from esopt.solvers.kernels.pricing.inputs import Floats, Provider, Users, series
from esopt.solvers.kernels.pricing.prices import empty_level, ledger


class Accounts(NamedTuple):
    """What follows from a schedule, under the names of the model's outputs."""

    # Over time, in kWh per slot.
    total_consumption: Floats
    grid_import: Floats
    # On the T + 1 slot boundaries.
    energy: Floats
    stored_cost: Floats
    # By household.
    user_energy: Floats
    utility: Floats
    household_bill: Floats
    # Money, over the horizon.
    energy_cost: float
    wholesale_cost: float
    unbilled_cost: float
    user_welfare: float
    provider_profit: float
    total_welfare: float
    storage_benefit: float
    # Over time; 0 is fair, and an empty slot has NaN.
    time_unfairness: Floats


class Fairness(NamedTuple):
    """By household. `user_unfairness` is 0 at best, and NaN where the fair bill is 0."""

    fair_bill: Floats
    user_unfairness: Floats


def account(users: Users, provider: Provider, schedule: Schedule) -> Accounts:
    """The accounts of any schedule at any price; it need not be an equilibrium.

    An empty slot with an infinite price is billed to nobody and shows in `unbilled_cost`.
    """
    users, provider = users.normalised(), provider.normalised()
    consumption = users.schedule(schedule.consumption)
    demand = consumption.sum(axis=0)
    flow = series(schedule.storage_flow, len(demand))
    price = billed_price(series(schedule.price, len(demand)), demand)
    user_energy, utility, bill = _user_accounts(users, consumption, price)
    stored_cost, consumed_cost = ledger(demand, flow, provider)
    bought = demand + flow  # (5)
    squares, billed, enjoyed = float(bought @ bought), float(bill.sum()), float(utility.sum())
    wholesale_cost = provider.cost_coefficient * squares
    return Accounts(
        total_consumption=demand,
        grid_import=bought,
        energy=stored_energy(flow, provider.battery),
        stored_cost=stored_cost,
        user_energy=user_energy,
        utility=utility,
        household_bill=bill,
        energy_cost=provider.kappa * squares,  # (21)
        wholesale_cost=wholesale_cost,
        unbilled_cost=provider.kappa * squares - billed,
        user_welfare=enjoyed - billed,  # (23)
        provider_profit=billed - wholesale_cost,  # (24)
        total_welfare=enjoyed - wholesale_cost,  # (22)
        storage_benefit=provider.kappa * float(0.0 - flow @ (demand + bought)),  # (30) to (32)
        time_unfairness=_time_unfairness(consumed_cost, price, demand),
    )


def user_fairness(accounts: Accounts, rtp_bill: ArrayLike) -> Fairness:
    """Compare each bill with the user's bill under `rtp`, less an equal share of the benefit.

    `rtp_bill` is the `household_bill` of the same users at their `rtp` equilibrium.
    """
    bill = accounts.household_bill
    share = accounts.storage_benefit / max(len(bill), 1)
    fair = np.broadcast_to(np.asarray(rtp_bill, np.float64), bill.shape) - share  # (28), (29)
    # A fair bill that is 0 but for rounding would give an arbitrary, huge ratio.
    defined = np.abs(fair) > 1e-12 * abs(share)
    unfairness = np.full(len(bill), np.nan)
    np.divide(np.abs(bill - fair), np.abs(fair), out=unfairness, where=defined)  # (26)
    return Fairness(fair, unfairness)


def billed_price(price: Floats, demand: Floats) -> Floats:
    """The price with 0 for infinity in empty slots: infinity times nothing counts as nothing."""
    return np.where(np.isposinf(price) & (demand <= empty_level(demand)), 0.0, price)


def _time_unfairness(consumed_cost: Floats, price: Floats, demand: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        unfairness = np.abs(consumed_cost / (price * demand) - 1.0)  # (25)
    return np.where(demand <= empty_level(demand), np.nan, unfairness)


@compiled
def _user_accounts(
    users: Users, consumption: Floats, price: Floats
) -> tuple[Floats, Floats, Floats]:
    count = len(consumption)
    energies, utilities, bills = np.zeros(count), np.zeros(count), np.zeros(count)
    for user in range(count):
        energy = utility = bill = 0.0
        for slot in range(len(price)):
            used, desired = consumption[user, slot], users.load[user, slot]
            worth = users.willingness_to_pay[user, slot]
            energy += used
            bill += price[slot] * used if used != 0.0 else 0.0  # (27)
            utility += worth * used * (1.0 - 0.5 * used / desired) if desired > 0.0 else 0.0  # (7)
        if users.shiftable[user]:  # (13)
            desired = row_sum(users.load, user)
            utility = users.shortfall_penalty[user] * energy * (2.0 * desired - energy)
        energies[user], utilities[user], bills[user] = energy, utility, bill
    return energies, utilities, bills
