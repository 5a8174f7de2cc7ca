"""The shared equipment, as the thesis has it."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from esopt.algebra.expression import Expression
from esopt.core.formulation import Formulation
from esopt.data.declarations import NON_NEGATIVE, REQUIRED
from esopt.parts import Battery, Grid, Solar, battery, grid

LOW_LEVEL = "level_below_minimum"
"""In a slot that starts below `min_energy`, the guard (4.47) only keeps the level from falling."""


class HomeSolar(Solar):
    """Unused solar is spilled for free."""

    FIXED: ClassVar[Mapping[str, float | None]] = {"allow_curtailment": 1.0}


class HomeGrid(Grid):
    """Sells nothing unless it is given an `export_limit`."""

    FIXED: ClassVar[Mapping[str, float | None]] = {"demand_charge": 0.0, "peak_so_far": 0.0}
    INPUTS = (
        grid.BUY_PRICE,
        grid.SELL_PRICE,
        grid.IMPORT_LIMIT.but(may_vary=()),
        grid.EXPORT_LIMIT.but(may_vary=(), default=0.0, meaning="most power sold; 0 sells nothing"),
    )


class HomeBattery(Battery):
    """Lossless, and of a given size (4.44), (4.6)."""

    FIXED: ClassVar[Mapping[str, float | None]] = {
        "charge_efficiency": 1.0,
        "discharge_efficiency": 1.0,
        "self_discharge": 0.0,
        "final_energy": None,
        "terminal_price": 0.0,
        "wear_cost": 0.0,
        "capacity_cost": 0.0,
    }
    INPUTS = (
        battery.CAPACITY.but(rule=NON_NEGATIVE, default=REQUIRED),
        battery.DURATION_HOURS,
        battery.CHARGE_LIMIT.but(rule=NON_NEGATIVE),
        battery.DISCHARGE_LIMIT.but(rule=NON_NEGATIVE),
        battery.MIN_ENERGY,
        battery.INITIAL_ENERGY.but(rule=NON_NEGATIVE, at_least="min_energy"),
    )

    def read(self, m: Formulation, name: str) -> Expression:
        is_low = name == "min_energy" and LOW_LEVEL in m.inputs
        return m.given(LOW_LEVEL) if is_low else super().read(m, name)

    def _capacity(self, m: Formulation, least: Any) -> Expression:
        return self.read(m, "capacity")


class UnguardedBattery(HomeBattery):
    """Its level has no bounds: only the controller's choice of V keeps it within them."""

    def read(self, m: Formulation, name: str) -> Expression:
        bound = {"min_energy": -math.inf, "capacity": math.inf}.get(name)
        return super().read(m, name) if bound is None else Expression.of(bound)


class SlotBattery(HomeBattery):
    """Flows with no level, for slots that are independent."""

    def add_to(self, m: Formulation) -> None:
        charge = self.flow(m, "charge", self.read(m, "charge_limit"))
        discharge = self.flow(m, "discharge", self.read(m, "discharge_limit"))
        m.feed(self.balance, discharge - charge)
        m.exclusive(charge, discharge)
