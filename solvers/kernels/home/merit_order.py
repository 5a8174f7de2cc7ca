"""One slot (P4b) by merit order, in place of the cases of Propositions 3.1, 4.1 and 4.4."""

from typing import NamedTuple

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.home.site import Floats, Site

ACTIVE = 1e-9
"""kWh above which the battery counts as active and pays its entry cost."""

TIE = 1e-12
"""A gain in J that is too small to act on."""


class Slot(NamedTuple):
    """What is left once solar has served the load, and what the battery may do about it."""

    need: float
    spare: float
    buy_price: float
    sell_price: float
    charge_limit: float
    discharge_limit: float


class Weights(NamedTuple):
    """J = cost * money + charge * c - to_load * Fd - to_grid * Fs + usage * (c + d)^2."""

    cost: float
    charge: float
    to_load: float
    to_grid: float
    usage: float


class Decision(NamedTuple):
    grid_import: float
    grid_charge: float
    pv_charge: float
    discharge_to_load: float
    discharge_to_grid: float
    pv_export: float


class Block(NamedTuple):
    """One use of the battery: how many kWh it takes, and the change in J for each."""

    size: float
    price: float


@compiled
def queue_weights(
    cost_weight: float, energy_queue: float, usage_queue: float, exact_usage: bool
) -> Weights:
    """The drift's weights: with -H (c + d) itself, or with the bound on it of Lemma 4.2."""
    charge = energy_queue - usage_queue
    if exact_usage:
        discharge = energy_queue + usage_queue
        return Weights(cost_weight, charge, discharge, discharge, 0.0)
    return Weights(cost_weight, charge, charge, energy_queue - abs(usage_queue), 0.0)


@compiled
def observe(series: Floats, time: int, load: float, limits: tuple[float, float]) -> Slot:
    """Read a block that starts with the rows of `Series`, with `load` in place of the first."""
    pv = series[1, time]
    need, spare = max(load - pv, 0.0), max(pv - load, 0.0)
    return Slot(need, spare, series[2, time], series[3, time], limits[0], limits[1])


@compiled
def guarded_limits(site: Site, energy: float) -> tuple[float, float]:
    """(4.46), (4.47)"""
    return (
        max(min(site.charge_limit, site.capacity - energy), 0.0),
        max(min(site.discharge_limit, energy - site.min_energy), 0.0),
    )


@compiled
def guarded_energy(site: Site, energy: float, change: float) -> float:
    """(4.44). The limits do the work; the clip only stops rounding from crossing a bound."""
    return min(max(energy + change, min(site.min_energy, energy)), max(site.capacity, energy))


@compiled
def shortfall(site: Site, slot: Slot) -> float:
    """The load that nothing can cover: 0 if the slot is feasible."""
    forced = _forced(site, slot)
    return forced - slot.discharge_limit if forced > slot.discharge_limit + ACTIVE else 0.0


@compiled
def decide(site: Site, slot: Slot, weights: Weights) -> tuple[Decision, float]:
    """The best decision for a slot without `shortfall`, and its J."""
    sale = min(slot.spare, site.export_limit) if slot.sell_price > 0 else 0.0
    discharging = _discharging(site, slot, weights, sale)
    if _forced(site, slot) > 0:
        return discharging, _objective(site, slot, weights, discharging)

    best = Decision(slot.need, 0.0, 0.0, 0.0, 0.0, sale)
    least = _objective(site, slot, weights, best)
    for candidate in (_charging(site, slot, weights, sale), discharging):
        objective = _objective(site, slot, weights, candidate)
        if objective < least - TIE:
            best, least = candidate, objective
    return best, least


@compiled
def record(decision: Decision, objective: float, time: int, flows: Floats) -> None:
    """Write a slot into the block from `empty_flows`."""
    for row in range(len(decision)):
        flows[row, time] = decision[row]
    flows[len(decision), time] = objective


@compiled
def charge(decision: Decision) -> float:
    return decision.grid_charge + decision.pv_charge


@compiled
def discharge(decision: Decision) -> float:
    return decision.discharge_to_load + decision.discharge_to_grid


@compiled
def _forced(site: Site, slot: Slot) -> float:
    """The discharge that the import limit makes unavoidable."""
    excess = slot.need - site.import_limit
    return excess if excess > ACTIVE else 0.0


@compiled
def _charging(site: Site, slot: Slot, weights: Weights, sale: float) -> Decision:
    headroom = max(site.import_limit - slot.need, 0.0)
    blocks = (
        Block(slot.spare - sale, weights.charge),
        Block(sale, weights.charge + weights.cost * slot.sell_price),
        Block(headroom, weights.charge + weights.cost * slot.buy_price),
    )
    unspilled, unsold, bought = _fill(blocks, 0.0, slot.charge_limit, weights.usage)
    return Decision(slot.need + bought, bought, unspilled + unsold, 0.0, 0.0, sale - unsold)


@compiled
def _discharging(site: Site, slot: Slot, weights: Weights, sale: float) -> Decision:
    forced = _forced(site, slot)
    imported = slot.need - forced
    blocks = (
        Block(imported, -weights.to_load - weights.cost * slot.buy_price),
        Block(site.export_limit - sale, -weights.to_grid - weights.cost * slot.sell_price),
        Block(sale, -weights.to_grid),
    )
    served, exported, displaced = _fill(blocks, forced, slot.discharge_limit, weights.usage)
    return Decision(
        imported - served, 0.0, 0.0, forced + served, exported + displaced, sale - displaced
    )


@compiled
def _fill(
    blocks: tuple[Block, Block, Block], start: float, limit: float, usage: float
) -> tuple[float, float, float]:
    """Take the blocks that pay, cheapest first and in the given order on ties."""
    first, second, third = blocks
    ahead_of_first = ahead_of_second = ahead_of_third = start
    if first.price <= second.price:
        ahead_of_second += first.size
    else:
        ahead_of_first += second.size
    if first.price <= third.price:
        ahead_of_third += first.size
    else:
        ahead_of_first += third.size
    if second.price <= third.price:
        ahead_of_third += second.size
    else:
        ahead_of_second += third.size
    return (
        _take(first, ahead_of_first, limit, usage),
        _take(second, ahead_of_second, limit, usage),
        _take(third, ahead_of_third, limit, usage),
    )


@compiled
def _take(block: Block, ahead: float, limit: float, usage: float) -> float:
    if block.price >= -TIE:
        return 0.0
    if usage > 0:
        # Beyond this total the square costs more than the block gains.
        limit = min(limit, -block.price / (2 * usage))
    return min(max(limit - ahead, 0.0), block.size)


@compiled
def _objective(site: Site, slot: Slot, weights: Weights, decision: Decision) -> float:
    charged, discharged = charge(decision), discharge(decision)
    money = (
        slot.buy_price * decision.grid_import
        - slot.sell_price * (decision.discharge_to_grid + decision.pv_export)
        + (site.charge_entry_cost if charged > ACTIVE else 0.0)
        + (site.discharge_entry_cost if discharged > ACTIVE else 0.0)
    )
    return (
        weights.cost * money
        + weights.charge * charged
        - weights.to_load * decision.discharge_to_load
        - weights.to_grid * decision.discharge_to_grid
        + weights.usage * (charged + discharged) ** 2
    )
