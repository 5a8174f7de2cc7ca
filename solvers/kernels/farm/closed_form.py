"""The farm paper's own methods, which drop the lossless range and the load of each slot.

Powers of prices overflow for exponents near 1, so weights are kept as logarithms.
"""

from typing import NamedTuple

import numpy as np

from esopt.solvers.kernels.arrays import Floats, column


class ClaimedSchedule(NamedTuple):
    """A draw in kW over household x time, with the savings and energy value its model claims.

    These models have no lossless range, so the first kWh of an empty farm is worth infinity.
    """

    drawn: Floats
    model_savings: float
    energy_value: float


def paper_closed_form(
    price: Floats, rated_power: Floats, exponent: float, farm_energy: float, step_hours: float
) -> ClaimedSchedule:
    """Equations (7) to (13), corrected, for one common exponent above 1."""
    exponents = np.full(len(price), float(exponent))
    log_weight, profile = _weights(price, rated_power, exponents, step_hours)
    if np.isneginf(log_weight).all():
        return ClaimedSchedule(np.zeros(price.shape), 0.0, 0.0)
    weight = np.exp(log_weight - log_weight.max())
    allocation = farm_energy * weight / weight.sum()  # (12)
    savings = _claimed_savings(log_weight, allocation, exponents)
    value = savings / (exponent * farm_energy) if farm_energy > 0 else np.inf
    return ClaimedSchedule(column(allocation) * profile / step_hours, savings, float(value))


def relaxed_master(
    price: Floats,
    load: Floats | None,
    rated_power: Floats,
    exponent: Floats,
    capacity: Floats,
    farm_energy: float,
    step_hours: float,
) -> ClaimedSchedule:
    """Problem P3, for exponents above 1: allocations stop at the capacity and the total load."""
    log_weight, profile = _weights(price, rated_power, exponent, step_hours)
    limit = capacity if load is None else np.minimum(capacity, step_hours * load.sum(axis=1))
    takes = np.isfinite(log_weight) & (limit > 0)
    allocation = np.zeros(len(price))
    allocation[takes], value = _allocate(
        log_weight[takes], exponent[takes], limit[takes], farm_energy
    )
    savings = _claimed_savings(log_weight, allocation, exponent)
    return ClaimedSchedule(column(allocation) * profile / step_hours, savings, value)


def _weights(
    price: Floats, rated_power: Floats, exponent: Floats, step_hours: float
) -> tuple[Floats, Floats]:
    """Each household's ln w, and the share of its energy that each slot gets: (9), (10)."""
    if np.any(exponent <= 1):
        raise ValueError("the closed form needs a Peukert exponent above 1")
    elasticity = exponent / (exponent - 1)
    top = price.max(axis=1)
    saves = top > 0
    top = np.where(saves, top, 1.0)
    relative = (np.maximum(price, 0.0) / column(top)) ** column(elasticity)
    total = np.where(saves, relative.sum(axis=1), 1.0)
    log_weight = np.log(rated_power * step_hours * total) + elasticity * np.log(top)
    return np.where(saves, log_weight, -np.inf), relative / column(total)


def _claimed_savings(log_weight: Floats, allocation: Floats, exponent: Floats) -> float:
    """(11), (13)."""
    eta = np.exp(log_weight * (exponent - 1) / exponent)
    return float(np.sum(eta * allocation ** (1 / exponent)))


def _allocate(
    log_weight: Floats, exponent: Floats, limit: Floats, farm_energy: float
) -> tuple[Floats, float]:
    """Bisect on the logarithm of the energy value until the allocations use the farm's energy."""
    if limit.sum() <= farm_energy:
        return limit, 0.0
    if farm_energy == 0:
        return np.zeros(limit.size), np.inf
    elasticity = exponent / (exponent - 1)
    limit = np.minimum(limit, 2 * farm_energy)
    log_limit = np.log(limit)
    unit_level = log_weight / elasticity - np.log(exponent)  # where a household takes 1 kWh

    def demand(level: float) -> Floats:
        return np.asarray(
            limit * np.exp(np.minimum(elasticity * (unit_level - level) - log_limit, 0))
        )

    low = float(np.min(unit_level - log_limit / elasticity)) - 1
    high = float(np.max(unit_level - np.log(farm_energy / limit.size) / elasticity)) + 1
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if demand(middle).sum() > farm_energy else (low, middle)
    least, extra = demand(high), demand(low) - demand(high)
    share = (farm_energy - least.sum()) / extra.sum()
    return least + share * extra, float(np.exp(high))
