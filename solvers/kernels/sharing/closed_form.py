"""One slot of P4 in closed form, centralised (26) or distributed (32), (33)."""

from typing import NamedTuple

from esopt.solvers.kernels.compiled import compiled
from esopt.solvers.kernels.sharing.clearing import SHORTFALL, SURPLUS, clear, cleared
from esopt.solvers.kernels.sharing.household import (
    NEGLIGIBLE,
    Household,
    Households,
    backlog_served,
    charge,
    clip,
    net_load,
    reduction_at,
    split,
    whole_box,
)
from esopt.solvers.kernels.sharing.series import Floats

OVERRUN = 1e-9
"""kWh by which the households' requests may exceed a cap before it is shared out."""


class Slot(NamedTuple):
    """What all households face."""

    buy_price: float
    storage_value: float
    charge_cap: float
    discharge_cap: float
    charge_efficiency: float
    discharge_efficiency: float


class Supply(NamedTuple):
    """How a group of households uses the battery."""

    stored_share: float
    grid_charge: float
    discharged_share: float


@compiled
def decide(households: Households, slot: Slot, distributed: bool) -> None:
    """Fill in every household's decisions."""
    for index in range(len(households)):
        household = households[index]
        # When the grid pays for consumption, solar is switched off.
        household.usable_pv = household.pv if slot.buy_price >= 0 else 0.0
        household.need = household.load + household.backlog - household.usable_pv
    if distributed:
        _decide_apart(households, slot)
    else:
        _choose_reductions(households, slot)
        _supply_together(households, slot)


@compiled
def record(households: Households, slot: Slot, time: int, flows: Floats, totals: Floats) -> None:
    """Write the decisions into the blocks from `empty_flows`."""
    grid_import = objective = 0.0
    for index in range(len(households)):
        household = households[index]
        flows[0, time, index] = household.deferred
        flows[1, time, index] = backlog_served(household)
        flows[2, time, index] = household.grid_to_load
        flows[3, time, index] = household.grid_charge
        flows[4, time, index] = household.pv_charge
        flows[5, time, index] = household.discharge
        flows[6, time, index] = household.curtailed
        grid_import += household.grid_to_load + household.grid_charge
        objective += _objective(household, slot)
    totals[0, time] = grid_import
    totals[1, time] = objective


@compiled
def stored(household: Household, slot: Slot) -> float:
    """b, the household's change to the battery's level (9)."""
    discharge: float = household.discharge
    return slot.charge_efficiency * charge(household) - discharge / slot.discharge_efficiency


@compiled
def _objective(household: Household, slot: Slot) -> float:
    """(26)"""
    deferred = household.deferred
    objective: float = (
        slot.buy_price * (household.grid_to_load + household.grid_charge)
        + (household.discomfort_weight * deferred + household.defer_price) * deferred
        - household.serve_price * backlog_served(household)
        - slot.storage_value * stored(household, slot)
    )
    return objective


@compiled
def _surplus_prices(slot: Slot) -> tuple[float, float]:
    """What a kWh of surplus is worth with the charge cap binding, and with room to spare."""
    price = slot.buy_price
    return min(0.0, price), min(price, slot.storage_value * slot.charge_efficiency)


@compiled
def _shortfall_prices(slot: Slot) -> tuple[float, float]:
    """What a kWh of shortfall costs with room to spare, and with the discharge cap binding."""
    price = slot.buy_price
    return min(price, slot.storage_value / slot.discharge_efficiency), price


@compiled
def _choose_reductions(households: Households, slot: Slot) -> None:
    """Start each household as near to self-sufficiency as it can be, then clear both sides."""
    surplus_target, shortfall_target = slot.charge_cap, -slot.discharge_cap
    for index in range(len(households)):
        household = households[index]
        base = clip(household.need, 0.0, household.elastic + household.backlog)
        household.base_deferred, household.base_kept = split(household, base)
        surplus_target += base - max(-household.need, 0.0)
        shortfall_target += max(household.need, 0.0)

    low, high = _surplus_prices(slot)
    surplus = clear(households, SURPLUS, low, high, surplus_target)
    low, high = _shortfall_prices(slot)
    shortfall = clear(households, SHORTFALL, low, high, shortfall_target)

    for index in range(len(households)):
        household = households[index]
        more_deferred, more_kept = cleared(household, SURPLUS, surplus)
        less_deferred, less_kept = cleared(household, SHORTFALL, shortfall)
        deferred = (more_deferred - household.base_deferred) + less_deferred
        kept = (more_kept - household.base_kept) + less_kept
        household.deferred = clip(deferred, 0.0, household.elastic)
        household.kept = clip(kept, 0.0, household.backlog)


@compiled
def _supply_together(households: Households, slot: Slot) -> None:
    surplus = shortfall = 0.0
    for index in range(len(households)):
        net = net_load(households[index])
        surplus += max(-net, 0.0)
        shortfall += max(net, 0.0)
    supply = _plan_supply(slot, surplus, shortfall, slot.charge_cap, slot.discharge_cap)
    each = Supply(
        supply.stored_share, supply.grid_charge / len(households), supply.discharged_share
    )
    for index in range(len(households)):
        _apply_supply(households[index], each)


@compiled
def _plan_supply(
    slot: Slot, surplus: float, shortfall: float, charge_cap: float, discharge_cap: float
) -> Supply:
    """An indifferent battery takes solar, but neither buys nor discharges."""
    stored_share = charge_cap / surplus if surplus > charge_cap else 1.0
    grid_charge = discharged_share = 0.0
    if slot.buy_price < slot.storage_value * slot.charge_efficiency:
        grid_charge = max(charge_cap - surplus, 0.0)
    if slot.buy_price > slot.storage_value / slot.discharge_efficiency:
        discharged_share = discharge_cap / shortfall if shortfall > discharge_cap else 1.0
    return Supply(stored_share, grid_charge, discharged_share)


@compiled
def _apply_supply(household: Household, supply: Supply) -> None:
    """(7), (8)"""
    net = net_load(household)
    surplus, shortfall = max(0.0, -net), max(0.0, net)
    household.pv_charge = supply.stored_share * surplus
    household.curtailed = (household.pv - household.usable_pv) + (surplus - household.pv_charge)
    household.grid_charge = supply.grid_charge
    household.discharge = supply.discharged_share * shortfall
    household.grid_to_load = shortfall - household.discharge


@compiled
def _decide_apart(households: Households, slot: Slot) -> None:
    """Collect requests, share out each cap that they exceed, and let everyone decide again."""
    total_charge = total_discharge = total_claim = 0.0
    for index in range(len(households)):
        household = households[index]
        _decide_alone(household, slot, slot.charge_cap, _discharge_offer(household, slot))
        total_charge += charge(household)
        total_discharge += household.discharge
        total_claim += _claim(household)

    share_charge = total_charge > slot.charge_cap + OVERRUN
    share_discharge = total_discharge > slot.discharge_cap + OVERRUN
    if not (share_charge or share_discharge):
        return
    for index in range(len(households)):
        household = households[index]
        charge_cap, discharge_cap = slot.charge_cap, _discharge_offer(household, slot)
        if share_charge:
            charge_cap *= charge(household) / total_charge
        if share_discharge:
            discharge_cap *= _claim(household) / total_claim if total_claim > 0 else 0.0
        _decide_alone(household, slot, charge_cap, discharge_cap)


@compiled
def _discharge_offer(household: Household, slot: Slot) -> float:
    return slot.discharge_cap if household.contribution > NEGLIGIBLE else 0.0


@compiled
def _claim(household: Household) -> float:
    """The household's weight when discharge is shared out: its contribution, if it asked."""
    claim: float = household.contribution if household.discharge > NEGLIGIBLE else 0.0
    return claim


@compiled
def _decide_alone(
    household: Household, slot: Slot, charge_cap: float, discharge_cap: float
) -> None:
    """(32), (33)"""
    least = _reduction_within(household, household.need + charge_cap, _surplus_prices(slot))
    most = _reduction_within(household, household.need - discharge_cap, _shortfall_prices(slot))
    household.deferred, household.kept = split(household, clip(household.need, least, most))
    net = net_load(household)
    supply = _plan_supply(slot, max(-net, 0.0), max(net, 0.0), charge_cap, discharge_cap)
    _apply_supply(household, supply)


@compiled
def _reduction_within(household: Household, target: float, prices: tuple[float, float]) -> float:
    box = whole_box(household)
    least = reduction_at(household, box, prices[0], 0.0)
    return clip(target, least, reduction_at(household, box, prices[1], 0.0))
