"""The parts of P1 and P4 (Zhu, Ouahada and Rimer), with the paper's equation numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from esopt.algebra.expression import Expression, constant
from esopt.core.balances import HOUSEHOLD
from esopt.core.formulation import Formulation
from esopt.core.part import Part
from esopt.core.rollout_step import StepFormulation
from esopt.models.sharing.inputs import NEGLIGIBLE, elastic_load
from esopt.parts.site import SERIES

QUEUE_COSTS = ("queues", "storage")
"""The terms of (26) that are no money."""


def add_flow(m: Formulation, name: str, upper: Any = np.inf) -> Expression:
    return m.variable(name, SERIES, lower=0, upper=upper, unit="kW")


def _elastic(m: Formulation) -> Expression:
    elastic = constant(elastic_load(m.inputs), m.axes_for(SERIES, shared=True))
    elastic.name = "load - essential_load"
    return elastic


def add_deferred(m: Formulation) -> Expression:
    return add_flow(m, "deferred", _elastic(m))  # (1)


def add_discomfort(m: Formulation) -> None:
    weight = m["discomfort_weight"] * m.step_hours**2
    m.cost("discomfort", m["deferred"] ** 2 * weight, billed=False)  # (3)


def _by_slot(flow: Expression) -> Expression:
    return flow.sum("household") if "household" in flow.dims else flow


def _stored(m: Formulation) -> Expression:
    """(9): each slot's change of the battery's level."""
    into, out = m["charge_efficiency"] * m.step_hours, m.step_hours / m["discharge_efficiency"]
    return _by_slot(m["charge"] * into - m["discharge"] * out)


def _backlog_change(m: Formulation) -> Expression:
    """(4). Load that is shed joins no backlog."""
    joining = 0.0 if m.inputs.says("flexibility", "shed") else m["deferred"]
    return (joining - m["backlog_served"]) * m.step_hours


@dataclass(frozen=True)
class Demand(Part):
    """Draws load - deferred + backlog_served, at a discomfort of weight (dt deferred)^2."""

    def add_to(self, m: Formulation) -> None:
        deferred, served = add_deferred(m), add_flow(m, "backlog_served")
        m.balance(HOUSEHOLD, SERIES)
        m.feed(HOUSEHOLD, deferred - served - m["load"])  # (8)
        add_discomfort(m)


@dataclass(frozen=True)
class Supply(Part):
    """A household's own solar, the grid and the battery, through which alone households share."""

    def add_to(self, m: Formulation) -> None:
        names = ("grid_to_load", "grid_charge", "pv_charge", "discharge", "curtailed")
        to_load, grid_charge, pv_charge, discharge, curtailed = (add_flow(m, n) for n in names)
        direct = m["pv"] - pv_charge - curtailed
        m.constrain("solar", direct >= 0)  # (7)
        m.feed(HOUSEHOLD, direct + to_load + discharge)  # (8)
        m.output("charge", grid_charge + pv_charge, "kW")
        bought = to_load + grid_charge
        m.output("grid_import", bought.sum("household"), "kW")
        m.cost("grid", bought * (m["buy_price"] * m.step_hours))  # (6)


@dataclass(frozen=True)
class Drift(Part):
    """P4: the queues' prices and the battery's worth, within what one slot allows."""

    def add_to(self, m: Formulation) -> None:
        step, served = m.step_hours, m["backlog_served"]
        m.constrain("backlog_served", served * step <= m.given("backlog"))
        for flow in ("charge", "discharge"):  # (10), or (32) and (33) for a household alone
            if (own := f"household_{flow}_cap") in m:
                m.constrain(own, m[flow] <= m[own])
            else:
                m.constrain(f"{flow}_cap", m[flow].sum("household") <= m[f"{flow}_cap"])
        if m.inputs.says("coordination", "distributed"):
            credit = m["contribution"]
            lacking = constant(credit.constant <= NEGLIGIBLE, credit.axes)
            m.constrain("contribution", (m["discharge"] <= 0).where(lacking))
        queues = m["deferred"] * m["defer_price"] - served * m["serve_price"]
        m.cost("queues", queues * step, billed=False)  # (26)
        m.cost("storage", _stored(m) * -m["storage_value"], billed=False)


@dataclass(frozen=True)
class Levels(Part):
    """The level and the backlogs after one slot, for added parts to read. The caps bound them."""

    def add_to(self, m: Formulation) -> None:
        if isinstance(m, StepFormulation) and not m.added_parts:
            return
        m.state("energy", initial=m["initial_energy"], change=_stored(m))
        m.state("backlog", initial=m.given("backlog").sum("time"), change=_backlog_change(m))


@dataclass(frozen=True)
class Storage(Part):
    """The shared battery over the whole horizon. It may charge and discharge in one slot."""

    def add_to(self, m: Formulation) -> None:
        for flow in ("charge", "discharge"):  # (10)
            m.constrain(f"{flow}_limit", _by_slot(m[flow]) <= m[f"{flow}_limit"])
        least, most = m["min_energy"], m["capacity"]  # (11)
        m.state("energy", initial=m["initial_energy"], change=_stored(m), lower=least, upper=most)


@dataclass(frozen=True)
class Backlog(Part):
    """Deferred load waits for at least a slot."""

    def add_to(self, m: Formulation) -> None:
        m.state("backlog", initial=0, change=_backlog_change(m))
        m.constrain("backlog_served", m["backlog_served"] * m.step_hours <= m.before("backlog"))


@dataclass(frozen=True)
class Promises(Part):
    """What foresight must keep: the share deferred, the longest wait and the state at the end."""

    def add_to(self, m: Formulation) -> None:
        elastic, deferred = _elastic(m), m["deferred"]
        share = deferred / elastic.where(elastic, np.inf)
        m.constrain("max_deferral_share", share.mean("time") <= m["max_deferral_share"])  # (2)
        m.constrain("final_energy", m["energy"].isel(time=-1) >= m["final_energy"])
        m.constrain("final_backlog", m["backlog"].isel(time=-1) <= m["final_backlog"])
        if "max_delay" in m and m.inputs.says("flexibility", "shift"):
            slots = min(int(m.inputs.scalar("max_delay")), len(m.axes["time"]))
            change = (deferred - deferred.shift(time=slots, fill_value=0)) * m.step_hours
            recent = m.state("recently_deferred", initial=0, change=change)
            m.constrain("max_delay", m["backlog"] <= recent)
