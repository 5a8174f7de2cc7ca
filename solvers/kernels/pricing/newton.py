"""The `rtp` price when all users are curtailable, exactly.

In each slot kappa X(price) - price is convex, falling and piecewise linear. Newton's method from 0
therefore rises to its root, leaving at least one user at its minimum behind with each step.
"""

import numpy as np

from esopt.solvers.kernels.arrays import Floats
from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.pricing.inputs import Users


@compiled
def newton_price(users: Users, kappa: float) -> tuple[Floats, int]:
    """The price in each slot, and the number of passes over the users that it took."""
    slots = users.load.shape[1]
    price = np.zeros(slots)
    passes, rising = 0, True
    while rising:
        intercept, slope = _demand_line(users, price)
        passes, rising = passes + 1, False
        for slot in range(slots):
            # The same users give the very same root, so no tolerance is needed to stop.
            root = kappa * intercept[slot] / (1.0 + kappa * slope[slot])
            if root > price[slot]:
                price[slot], rising = root, True
    return price, passes


@compiled
def _demand_line(users: Users, price: Floats) -> tuple[Floats, Floats]:
    """Total demand just above `price`, as intercept - slope * price."""
    intercept, slope = np.zeros(len(price)), np.zeros(len(price))
    for user in range(len(users.load)):
        for slot in range(len(price)):
            least, desired = users.min_load[user, slot], users.load[user, slot]
            sensitivity = desired / users.willingness_to_pay[user, slot]  # (7), (8)
            reacts = desired - sensitivity * price[slot] > least
            intercept[slot] += desired if reacts else least
            slope[slot] += sensitivity if reacts else 0.0
    return intercept, slope
