"""The equipment and accounts of a cluster (Cao et al.), with the paper's equation numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import xarray as xr

from esopt.algebra.expression import Expression, constant
from esopt.core.balances import HOUSEHOLD
from esopt.core.formulation import Formulation
from esopt.core.part import Part, Stage
from esopt.data.declarations import ANY_SIGN, EFFICIENCY, LIMIT, NON_NEGATIVE, Derived, Input
from esopt.models.cluster.prices import ESS_BUY_PRICE, ESS_SELL_PRICE, RULE, WIND
from esopt.parts import Battery, Grid, Load, Solar, battery, grid, site

BUS = "bus"
PURCHASES, SALES = ("grid_import", "ess_buy"), ("grid_export", "ess_sell")
FLOWS = (*PURCHASES, *SALES, "curtailed")
RELAXATIONS = ("plain_relaxation", "merit_order_relaxation")


def positive(values: Expression) -> Expression:
    return constant(np.maximum(values.constant, 0), values.axes)


def _times_capacity(share: float, inputs: Mapping[str, xr.Variable]) -> xr.Variable:
    return share * inputs["capacity"]


def _sized(name: str, unit: str, share: float, meaning: str, at_most: str | None = None) -> Input:
    """An input whose default is a share of the capacity, as in Table 3."""
    default = Derived(f"{share:g} capacity", partial(_times_capacity, share))
    return Input(name, (), unit, NON_NEGATIVE, default, meaning, at_most=at_most)


def _two_cycles_a_day(inputs: Mapping[str, xr.Variable]) -> xr.Variable:
    return 4 * inputs["capacity"] * inputs["load"].sizes["time"] * inputs["step_hours"] / 24


class Renewables(Solar):
    """Feeds `pv + wind - curtailed`. Only a surplus may be curtailed, and all output pays O&M."""

    KIND = "renewables"
    COMMON = ("allow_curtailment", "pv_om_cost", "wind_om_cost")
    INPUTS = (
        site.PV,
        WIND,
        site.ALLOW_CURTAILMENT.but(default=False, meaning="whether a surplus may be spilled"),
        Input("pv_om_cost", (), "money/kWh", ANY_SIGN, 0.025, "upkeep of solar"),
        Input("wind_om_cost", (), "money/kWh", ANY_SIGN, 0.029, "upkeep of wind"),
    )

    def add_to(self, m: Formulation) -> None:
        super().add_to(m)
        upkeep = m.given("pv") * m["pv_om_cost"] + m.given("wind") * m["wind_om_cost"]
        m.cost("om", m.step_hours * upkeep)  # (2)

    def available(self, m: Formulation) -> Expression:
        return super().available(m) + self.read(m, "wind")

    def spillable(self, m: Formulation) -> Expression:
        return positive(self.available(m) - m.given("load"))


class Connection(Grid):
    """Each microgrid's meter. The part `form` keeps it from buying and selling at once."""

    KIND = "grid"
    EXCLUSIVE = False
    FIXED: ClassVar = {"demand_charge": 0.0}
    INPUTS: ClassVar[Sequence[Input]] = (
        grid.BUY_PRICE,
        grid.SELL_PRICE,
        grid.IMPORT_LIMIT.but(default=500.0),
        grid.EXPORT_LIMIT.but(default=500.0),
    )


class StoreTrade(Connection):
    """A second meter, whose other side is a converter on the store's DC bus."""

    KIND = "store_trade"
    COMMON = ("buy_price_swing", "sell_price_swing", "ac_dc_efficiency", "dc_ac_efficiency")
    RENAMED: ClassVar = {
        "grid": "store",
        "grid_import": "ess_buy",
        "grid_export": "ess_sell",
        "buy_price": "ess_buy_price",
        "sell_price": "ess_sell_price",
        "import_limit": "ess_buy_limit",
        "export_limit": "ess_sell_limit",
    }
    INPUTS = (
        *RULE,
        ESS_BUY_PRICE,
        ESS_SELL_PRICE,
        *(
            _sized(name, "kW", 0.1, meaning).but(rule=LIMIT, may_vary=("time",))
            for name, meaning in (
                ("ess_buy_limit", "most power bought from the store"),
                ("ess_sell_limit", "most power sold to the store"),
            )
        ),
        Input("ac_dc_efficiency", (), "", EFFICIENCY, 0.95, "share of a sale that reaches the bus"),
        Input("dc_ac_efficiency", (), "", EFFICIENCY, 0.95, "share of a draw that reaches a buyer"),
    )

    def add_to(self, m: Formulation) -> None:
        super().add_to(m)
        m.balance(BUS)
        m.feed(BUS, onto_bus(m, m["ess_buy"], m["ess_sell"]))


def onto_bus(m: Formulation, bought: Expression, sold: Expression) -> Expression:
    return sold * m["ac_dc_efficiency"] - bought / m["dc_ac_efficiency"]  # (9), (16)


class SharedBattery(Battery):
    """Ends where it began, has a throughput budget, and runs between two powers or not at all.

    Its limits hold at the cells. `charge` and `discharge` are on the bus's side.
    """

    KIND = "battery"
    EXCLUSIVE = False
    FIXED: ClassVar = {
        "final_energy": None,
        **dict.fromkeys(("terminal_price", "wear_cost", "capacity_cost"), 0.0),
    }
    INPUTS = (
        battery.CAPACITY.but(
            rule=NON_NEGATIVE, meaning="the battery's size; it only sets defaults"
        ),
        _sized("min_charge_power", "kW", 0.02, "least charging, at the cells", "max_charge_power"),
        _sized("max_charge_power", "kW", 0.25, "most charging, at the cells"),
        _sized("min_discharge_power", "kW", 0.02, "least discharging", "max_discharge_power"),
        _sized("max_discharge_power", "kW", 0.25, "most discharging, at the cells"),
        Input(
            "throughput_limit",
            (),
            "kWh",
            LIMIT,
            Derived("4 capacity a day", _two_cycles_a_day),
            "most energy charged plus discharged in the horizon",
        ),
        _sized("min_energy", "kWh", 0.025, "least level", "max_energy"),
        _sized("max_energy", "kWh", 0.975, "highest level"),
        battery.INITIAL_ENERGY.but(
            default="cyclic",
            meaning='level at the start and the end; "cyclic" takes the best',
            at_least="min_energy",
            at_most="max_energy",
        ),
        battery.SELF_DISCHARGE.but(default=0.001),
        battery.CHARGE_EFFICIENCY.but(default=0.98),
        battery.DISCHARGE_EFFICIENCY.but(default=0.98),
    )

    def add_to(self, m: Formulation) -> None:
        m.balance(BUS)
        super().add_to(m)  # (15)
        if not m.inputs.says("initial_energy", "cyclic"):
            m.constrain("energy_cycle", m["energy"].isel(time=-1) == m["initial_energy"])
        charge = m.output("cell_charge", m["charge"] * m["charge_efficiency"], "kW")
        discharge = m.output("cell_discharge", m["discharge"] / m["discharge_efficiency"], "kW")
        modes = self._mode(m, "charge", "charging") + self._mode(m, "discharge", "discharging")
        m.constrain("one_mode", modes <= 1, firm=True)  # (13)
        throughput = m.step_hours * (charge + discharge).sum("time")
        m.constrain("throughput_limit", throughput <= m["throughput_limit"])  # (14)

    def _mode(self, m: Formulation, flow: str, name: str) -> Expression:
        whole = m.inputs.scalar("form") not in RELAXATIONS
        running = m.variable(name, "time", lower=0, upper=1, integer=whole)
        power, most = m[f"cell_{flow}"], m[f"max_{flow}_power"]
        if whole:  # a vast limit would let power through a mode that is 0 within tolerance
            most = most - positive(most - m["max_energy"] / m.step_hours)
        m.constrain(f"min_{flow}_power", power >= running * m[f"min_{flow}_power"])  # (13)
        m.constrain(f"max_{flow}_power", power <= running * most, firm=True)
        return running

    def _capacity(self, m: Formulation, least: object) -> Expression:
        return m["max_energy"]

    def _power(self, m: Formulation, limit: str, capacity: Expression) -> Expression:
        if limit == "charge_limit":
            most = m["max_charge_power"] / m["charge_efficiency"]
        else:
            most = m["max_discharge_power"] * m["discharge_efficiency"]
        most.name = f"max_{limit.removesuffix('_limit')}_power on the bus"
        return most


def equipment() -> list[Part]:
    each = "household"
    return [
        Load(),
        Renewables(per=each),
        Connection(per=each),
        StoreTrade(per=each),
        SharedBattery(balance=BUS),
    ]


def new_terms(m: Formulation, balance: str = HOUSEHOLD) -> list[str]:
    """The parts, other than the model's own, that feed a balance or draw from it."""
    own, known = [part.name for part in equipment()], np.zeros(m.space.size, bool)
    for name in m.space.blocks.keys() & {*FLOWS, "charge", "discharge"}:
        known[m.space.blocks[name].columns] = True
    flows = m.balances[balance].flows if balance in m.balances else []
    new = [part for part, flow in flows if part not in own or not known[flow.terms.columns].all()]
    return list(dict.fromkeys(new))


@dataclass(frozen=True)
class Accounts(Part):
    """The bills, which a constraint can read. `saving` is here if the baseline needs no solver."""

    stage = Stage.CONSTRAINT

    def add_to(self, m: Formulation) -> None:
        bills = m.output("microgrid_cost", m.total(billed_only=True, per="household"), "money")
        m.output("total_cost", m.bill, "money")
        for name, cost in (("om_cost", "om"), ("operator_margin", "store")):
            if cost in m.ledger:
                m.output(name, m.costs[cost], "money")
        billed = {name for name, cost in m.ledger.items() if cost.billed}
        flows = m.balances[HOUSEHOLD].flows
        if billed == {"om", "grid", "store"} and not new_terms(m):
            fixed = [constant(flow.constant, flow.axes) for _, flow in flows]
            net = -sum(fixed, Expression.of(0.0))
            alone = positive(net) * m["buy_price"] - positive(-net) * m["sell_price"]
            alone = (m.step_hours * alone + m.ledger["om"].amount).sum("time")
            m.output("no_storage_cost", alone.spread(bills.axes), "money")
            m.output("saving", alone - bills, "money")
