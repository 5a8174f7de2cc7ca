"""The auxiliary variables gamma and g, through which a cost of a mean is paid slot by slot."""

from esopt.solvers.kernels.compiled import compiled


@compiled
def quadratic_auxiliary(queue: float, weight: float, cap: float) -> float:
    """Minimise queue x + weight x^2 over 0 <= x <= cap: (4.25), (4.35)."""
    if queue >= 0:
        return 0.0
    if queue <= -2 * weight * cap:
        return cap
    return -queue / (2 * weight)
