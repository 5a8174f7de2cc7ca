"""What each user gets from any schedule, and pays for it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from esopt.solvers.kernels.arrays import Floats
from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.pricing.inputs import Users, series
from esopt.solvers.kernels.pricing.loops import column_sums, row_sum
from esopt.solvers.kernels.pricing.prices import empty_level


class Accounts(NamedTuple):
    """By household."""

    user_energy: Floats
    utility: Floats
    household_bill: Floats


def account(users: Users, consumption: ArrayLike, price: ArrayLike) -> Accounts:
    """The accounts at any price. An empty slot with an infinite price is billed to nobody."""
    users = users.normalised()
    table = users.schedule(consumption)
    demand = column_sums(table)
    return Accounts(*_user_accounts(users, table, billed_price(series(price, len(demand)), demand)))


def billed_price(price: Floats, demand: Floats) -> Floats:
    """The price with 0 for infinity in empty slots: infinity times nothing counts as nothing."""
    return np.where(np.isposinf(price) & (demand <= empty_level(demand)), 0.0, price)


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
