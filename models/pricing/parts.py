"""The parts of the two levels (Steriotis et al. 2018), with the paper's equation numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from esopt.algebra.expression import Expression, constant
from esopt.core.balances import HOUSEHOLD
from esopt.core.formulation import Formulation
from esopt.core.part import Part, Stage
from esopt.models.pricing.inputs import kappa, shiftable
from esopt.parts import Battery
from esopt.parts.site import SERIES


@dataclass(frozen=True)
class FlexibleLoads(Part):
    """Each user draws `consumption`, and gains `utility` from each slot or from its total."""

    def add_to(self, m: Formulation) -> None:
        step, load = m.step_hours, m.given("load")
        shifts = constant(shiftable(m.inputs), [m.axes["household"]])
        lower, upper = m.given("min_load"), m.given("max_load").where(shifts, load)  # (9), (10)
        upper.name = "max_load" if shifts.constant.any() else "load"
        if m.inputs.says("scheme", "s"):
            lower = upper = load
        consumption = m.variable("consumption", SERIES, lower=lower, upper=upper, unit="kW")
        m.draw(HOUSEHOLD, consumption)
        energy = m.output("user_energy", step * consumption.sum("time"), "kWh")
        utility = 0.0 * energy
        if not shifts.constant.all() and "willingness_to_pay" in m:
            worth = step * m.given("willingness_to_pay") * (1 - shifts)
            curvature = (worth / (2 * load.where(load, 1.0))).where(load)
            utility += (worth * consumption - curvature * consumption**2).sum("time")  # (7), (8)
        if shifts.constant.any():
            desired = step * load.sum("time")
            least = np.minimum(m.given("min_total_energy").constant, desired.constant)
            above = energy >= constant(least, desired.axes)
            m.constrain("min_total_energy", above.where(shifts * constant(least, desired.axes)))
            m.constrain("desired_energy", (energy <= desired).where(shifts))  # (11)
            penalty = m.given("shortfall_penalty") * shifts
            utility += penalty * (desired**2 - (desired - energy) ** 2)  # (13)
        m.cost("disutility", -m.output("utility", utility, "money"), billed=False)


@dataclass(frozen=True)
class Meters(Part):
    """Bills each user for all that its parts draw (27). Nothing is sold back."""

    stage = Stage.CONSTRAINT

    def add_to(self, m: Formulation) -> None:
        step, price = m.step_hours, m.given("price")
        m.balance(HOUSEHOLD, SERIES)
        balance = m.balances[HOUSEHOLD]
        drawn = -Expression.of(balance.closed(HOUSEHOLD, m.axes_for(SERIES)).difference)
        if [part for part, _ in balance.flows] != [FlexibleLoads.name]:
            m.constrain("no_export", m.output("net_load", drawn, "kW") >= 0)
        balance.flows.clear()  # the meters supply them
        total = m.output("total_consumption", drawn.sum("household"), "kW")
        if (barred := constant(np.isinf(price.constant), price.axes)).constant.any():
            m.constrain("infinite_price", (total <= 0).where(barred))
        bills = (drawn * (step * price.where(1 - barred))).sum("time")
        m.cost("bills", m.output("household_bill", bills, "money"))
        if slope := m.inputs.scalar("price_slope"):
            moved = total - m.given("usual_total")
            m.cost("rising_price", step * slope / 2 * moved**2, billed=False)


@dataclass(frozen=True)
class Supply(Part):
    """Serves `total_consumption` with `grid_import` (5), at a cost that grows with its square."""

    def add_to(self, m: Formulation) -> None:
        bought = m.variable("grid_import", "time", lower=0, unit="kW")  # (4)
        m.feed(HOUSEHOLD, bought - m["total_consumption"])
        planned = m.inputs.says("scheme", "social_optimum")  # the margin is no cost to society
        coefficient = m.inputs.scalar("cost_coefficient") if planned else kappa(m.inputs)
        m.cost("supply", coefficient * m.step_hours**2 * bought**2)  # (6), (14)


class SharedBattery(Battery):
    """The battery (1), (3), with levels as shares of capacity. It ends where it starts (2)."""

    INPUTS = ()
    RENAMED: ClassVar[Mapping[str, str]] = {
        "min_energy": "min_level_fraction",
        "initial_energy": "initial_level_fraction",
    }
    FIXED: ClassVar[Mapping[str, float | None]] = {
        **dict.fromkeys(("self_discharge", "wear_cost", "terminal_price", "capacity_cost"), 0.0),
        **dict.fromkeys(("charge_limit", "discharge_limit"), np.inf),
        "final_energy": None,
    }

    def add_to(self, m: Formulation) -> None:
        super().add_to(m)
        m.constrain("energy_cycle", m["energy"].isel(time=-1) == self.read(m, "initial_energy"))
        m.output("storage_flow", m["charge"] - m["discharge"], "kW")

    def read(self, m: Formulation, name: str) -> Expression:
        if name in self.RENAMED:
            level = super().read(m, name) * m.given("capacity")
            level.name = self.own(name)
            return level
        if name not in ("charge_limit", "discharge_limit"):
            return super().read(m, name)
        # No power limit, but one slot can at most fill or empty it. Under `rtp` it rests.
        room = m.given("capacity") - self.read(m, "min_energy")
        room *= 0.0 if m.inputs.says("scheme", "rtp") else 1 / m.step_hours
        return room / m.given("charge_efficiency") if name == "charge_limit" else room
