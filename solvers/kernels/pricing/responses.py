"""The users' problem (20): each user's exact best response to a price taken as given."""

import numpy as np
from numpy.typing import ArrayLike

from esopt.solvers.kernels.arrays import Floats, Integers
from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.pricing.inputs import Users, series
from esopt.solvers.kernels.pricing.loops import clip, row_sum


def best_response(users: Users, price: ArrayLike) -> Floats:
    """What each user consumes (household x time) at a price that may be negative or +infinity.

    Among equally priced slots, a shiftable user fills the earliest first.
    """
    users = users.normalised()
    posted = series(price, users.load.shape[1])
    consumption = np.empty(users.load.shape)
    _respond_all(users, posted, cheapest_first(posted), consumption)
    return consumption


def cheapest_first(price: Floats) -> Integers:
    return np.argsort(price, kind="stable")


@compiled
def _respond_all(users: Users, price: Floats, order: Integers, consumption: Floats) -> None:
    for user in range(len(consumption)):
        respond(users, user, price, order, consumption[user])


@compiled
def respond(users: Users, user: int, price: Floats, order: Integers, response: Floats) -> None:
    """Write one user's best response. `order` lists the slots from cheapest to dearest."""
    if users.shiftable[user]:
        _shift(users, user, price, order, response)
    else:
        _curtail(users, user, price, response)


@compiled
def _curtail(users: Users, user: int, price: Floats, response: Floats) -> None:
    for slot in range(len(price)):
        least, desired = users.min_load[user, slot], users.load[user, slot]
        wanted = desired * (1.0 - price[slot] / users.willingness_to_pay[user, slot])  # (7), (8)
        response[slot] = clip(wanted, least, desired) if desired > least else desired  # (9)


@compiled
def _shift(users: Users, user: int, price: Floats, order: Integers, response: Floats) -> None:
    desired, energy = row_sum(users.load, user), row_sum(users.min_load, user)
    reluctance = 0.5 / users.shortfall_penalty[user]
    for slot in order:
        least, most = users.min_load[user, slot], users.max_load[user, slot]
        wanted = desired - price[slot] * reluctance  # (13)
        missing = clip(wanted, users.min_total_energy[user], desired) - energy  # (11)
        response[slot] = clip(least + missing, least, most)  # (10)
        energy += clip(missing, 0.0, most - least)
