"""Why a cluster has no schedule, in words. Each reason is enough by itself."""

from collections.abc import Iterator

import numpy as np

from esopt.data.axes import Flags, at
from esopt.data.inputs import Inputs
from esopt.errors import SolveError
from esopt.models.cluster.arrays import cells_of, market_of
from esopt.parts.site import SERIES
from esopt.solvers.kernels.cluster import Cells, MeritOrder


def infeasible(reasons: list[str]) -> SolveError:
    return SolveError("infeasible", "\n  ".join(["no schedule meets every constraint.", *reasons]))


def reasons(inputs: Inputs) -> list[str]:
    """The narrowest reasons: a microgrid's, else a slot's, else the horizon's."""
    curve, cells = MeritOrder(market_of(inputs)), cells_of(inputs)
    return (
        list(in_a_microgrid(inputs, curve))
        or list(_in_a_slot(inputs, curve, cells))
        or list(_in_the_horizon(inputs, curve, cells))
    )


def in_a_microgrid(inputs: Inputs, curve: MeritOrder, store: bool = True) -> Iterator[str]:
    """Net loads beyond what the grid, and the `store` if there is one, can settle."""
    axes = [inputs.axes[dim] for dim in SERIES]
    for buyer, side, grid in ((False, "sell", "export_limit"), (True, "buy", "import_limit")):
        if not len(cells := np.flatnonzero(curve.stuck & (curve.buyer == buyer))):
            continue
        size, low, high = (a.flat[cells[0]] for a in (curve.market.net_load, curve.low, curve.high))
        text = f"{grid} ({abs(size) - low:.6g} kW) forces a trade of {low:.6g} kW with the store"
        cure = f"Raise {grid}, or use a method with a store."
        if store:
            text += f", {low - high:.6g} kW beyond ess_{side}_limit ({high:.6g} kW)"
            cure = f"Raise either limit{'' if buyer else ', or set allow_curtailment'}."
        what = "A deficit cannot be met" if buyer else "A surplus has nowhere to go"
        yield f"{what}{at(axes, cells)}: of {abs(size):.6g} kW, {text}. {cure}"


def forced_on_the_bus(inputs: Inputs, curve: MeritOrder, slots: Flags) -> Iterator[str]:
    """What the grid's limits leave for the battery in these slots, as the start of a sentence."""
    for amounts, text in (
        (curve.least, "A surplus has nowhere to go{}: export_limit forces {:.6g} kW onto the bus"),
        (-curve.most, "A deficit cannot be met{}: import_limit forces {:.6g} kW off the bus"),
    ):
        if len(found := np.flatnonzero(slots & (amounts > curve.rounding))):
            where = at([inputs.axes["time"]], found)
            yield text.format(where, amounts[found[0]]) + " beyond what neighbours can trade"


def _in_a_slot(inputs: Inputs, curve: MeritOrder, cells: Cells) -> Iterator[str]:
    blocked = ~curve.reaches(*cells.charging) & ~curve.reaches(*cells.discharging)
    for flow, slots in (("charge", curve.least > 0), ("discharge", curve.most < 0)):
        least, most = (inputs.scalar(f"{end}_{flow}_power") for end in ("min", "max"))
        for start in forced_on_the_bus(inputs, curve, blocked & slots):
            yield (
                f"{start}, and no such trade lets the battery {flow} between min_{flow}_power "
                f"({least:.6g} kW) and max_{flow}_power ({most:.6g} kW). Widen these limits"
                f"{', or set allow_curtailment' if flow == 'charge' else ''}."
            )


def _in_the_horizon(inputs: Inputs, curve: MeritOrder, cells: Cells) -> Iterator[str]:
    step, chargeable = inputs.step_hours, curve.reaches(*cells.charging)
    levels = cells.min_energy * (len(chargeable) - 1) + (cells.initial_energy or cells.min_energy)
    lost = (1 - (1 - cells.self_discharge) ** step) * levels
    powers = np.clip(curve.most * cells.charge_efficiency, 0, cells.max_charge_power)
    most = step * float(powers[chargeable].sum())
    if lost <= min(most, cells.throughput_limit) * (1 + 1e-9):
        return
    if not most:
        why = (
            f"no slot has a surplus to charge it at min_charge_power ({cells.min_charge_power:.6g}"
            f" kW; the most is {max(curve.most.max(), 0) * cells.charge_efficiency:.6g} kW)"
        )
    elif lost > most:
        why = f"surplus can charge only {most:.6g} kWh"
    else:
        why = f"throughput_limit is {cells.throughput_limit:.6g} kWh"
    yield (
        f"Nothing can replace the self-discharge: the battery loses at least {lost:.6g} kWh, must "
        f"end where it began and may not charge from the grid, and {why}. Set self_discharge "
        "to 0, or let the battery stand empty with a min_energy of 0."
    )


def suspects(inputs: Inputs) -> Iterator[str]:
    """With no one reason, what keeps the battery from standing idle."""
    curve, cells = MeritOrder(market_of(inputs)), cells_of(inputs)
    forced = list(forced_on_the_bus(inputs, curve, ~curve.reaches(0, 0)))
    limits = "within its limits on power, energy and throughput, and end where it began"
    for start in forced:
        yield f"{start}, and the battery cannot take every forced trade {limits}."
    if not forced and cells.self_discharge:
        yield f"The battery cannot replace its self-discharge from surplus alone, stay {limits}."
