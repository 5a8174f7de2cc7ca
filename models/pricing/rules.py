"""The stored-cost ledger and each scheme's price, for any schedule of the provider."""

from typing import NamedTuple

import numpy as np

from esopt.core.variables import Values
from esopt.data.axes import Flags, Floats
from esopt.data.inputs import Inputs
from esopt.models.pricing.inputs import kappa

NOISE = 1e-7
"""A solver's flow below this share of the peak may as well be none."""


class Ledger(NamedTuple):
    stored_cost: Floats
    """V, on the slot boundaries."""
    consumed_cost: Floats
    """A: the cost of what was consumed in each slot."""


def is_empty(energy: Floats) -> Flags:
    """Slots with at most 1e-9 kWh, or 1e-9 of the peak if that is less."""
    return np.asarray(energy <= 1e-9 * min(1.0, energy.max()))


def ledger(inputs: Inputs, values: Values) -> Ledger:
    """Follow the money into the battery (16) and out again (17)."""
    step, coefficient = inputs.step_hours, kappa(inputs)
    bought, flow = step * values["grid_import"], step * values["storage_flow"]
    level, noise = values.get("energy", np.zeros(len(flow) + 1)), NOISE * bought.max()
    # Noise matters only where it is divided by noise: in a battery that rests, or that is empty.
    idle = (np.abs(flow).max() <= noise) | ((flow < 0) & (level[:-1] <= noise))
    # With other equipment, the battery may take more than the grid gives.
    charged = np.where(idle, 0.0, np.clip(flow, 0.0, bought))
    paid_in = coefficient * charged * (2 * bought - charged)
    drawn = -flow / inputs.scalar("discharge_efficiency")
    share_out = np.divide(drawn, level[:-1], out=np.zeros(len(flow)), where=~idle & (flow < 0))
    share_out = share_out.clip(0, 1)  # 1 - S[k+1] / S[k]

    def run(start: float) -> Floats:
        stored = [start]
        for paid, share in zip(paid_in.tolist(), share_out.tolist(), strict=True):
            stored.append(stored[-1] * (1 - share) + paid)
        return np.array(stored)

    if inputs.says("initial_stored_cost", "cyclic"):
        with np.errstate(divide="ignore"):  # 1 - a, which is next to 0 for a large battery
            turned_over = -np.expm1(np.log1p(-share_out).sum())
        stored = run(run(0.0)[-1] / turned_over if turned_over > 0 else 0.0)
    else:
        stored = run(inputs.scalar("initial_stored_cost"))
    return Ledger(stored, coefficient * (bought - charged) ** 2 + stored[:-1] * share_out)


def scheme_price(inputs: Inputs, values: Values) -> Floats:
    scheme, step = inputs.scalar("scheme"), inputs.step_hours
    total, bought = step * values["total_consumption"], step * values["grid_import"]
    if scheme == "social_optimum":
        plain = 2 * inputs.scalar("cost_coefficient") * bought
        return np.asarray(values.get("marginal_price", plain))
    empty = is_empty(total)
    if scheme == "f_rtp_s":
        cost, unpaid = ledger(inputs, values).consumed_cost, np.zeros(len(total))  # (18), (19)
    else:
        cost = kappa(inputs) * bought**2  # (15)
        charging = (bought - total > NOISE * bought.max()) & ~empty.all()
        unpaid = np.where(charging, np.inf, 0.0)
    return np.asarray(np.divide(cost, total, out=unpaid, where=~empty))
