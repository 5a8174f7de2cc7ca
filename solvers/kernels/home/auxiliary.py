"""The auxiliary variables gamma and g, through which a cost of a mean is paid slot by slot."""

from collections.abc import Callable

from esopt.solvers.kernels.compiled import compiled


@compiled
def quadratic_auxiliary(queue: float, weight: float, cap: float) -> float:
    """Minimise queue x + weight x^2 over 0 <= x <= cap: (4.25), (4.35)."""
    if queue >= 0:
        return 0.0
    if queue <= -2 * weight * cap:
        return cap
    return -queue / (2 * weight)


def convex_auxiliary(
    queue: float, weight: float, cap: float, derivative: Callable[[float], float]
) -> float:
    """Minimise queue x + weight C(x) over 0 <= x <= cap, for a convex C that never falls (5.29).

    `derivative` is C'. It may jump, and is called only from 0 to `cap`. Of several minima the
    least is returned.

    - gamma: the queue is `usage_queue`, the weight V and the cap max(R, D).
    - g: the queue is `delay_cost_queue`, the weight V alpha / mu and the cap min(delay_limit, m).
    """
    low, high = 0.0, float(cap)
    if queue >= 0 or queue + weight * derivative(low) >= 0:
        return low
    if queue + weight * derivative(high) < 0:
        return high
    # Bisection, unlike faster searches, is not misled by jumps and flat stretches.
    for _ in range(53):
        middle = (low + high) / 2
        if queue + weight * derivative(middle) < 0:
            low = middle
        else:
            high = middle
    return high
