"""The flows between a home's equipment, and their entry costs: P1 of section 4.6."""

from functools import partial

import numpy as np

from esopt.algebra.expression import Expression, constant
from esopt.core.balances import HOUSEHOLD
from esopt.core.formulation import Formulation
from esopt.core.part import Part, Stage
from esopt.core.problem import Problem
from esopt.core.rollout_step import StepModel
from esopt.core.variables import Values
from esopt.data.axes import Floats
from esopt.data.inputs import Inputs
from esopt.errors import InputError
from esopt.models.home.equipment import HomeGrid, HomeSolar
from esopt.models.home.ties import Weights, with_battery_at_rest, without_unpaid_export

ACTIVE = 1e-9
"""The kWh in a slot above which the battery counts as active."""
SOURCES = ("grid_charge", "pv_charge", "discharge_to_load", "discharge_to_grid", "pv_export")
MODES = {"charge": "charging", "discharge": "discharging"}


class SiteStep(StepModel):
    """What a slot and a frame share."""

    weighs_scenarios = False

    def add_outputs(self, m: Formulation) -> None:
        """A step has no totals; the run does."""

    def canonical(self, problem: Problem, values: Values) -> Values | None:
        """Drop the flows that gain nothing, and turn off a mode that is left with no flow."""
        step, tidy = problem.inputs.step_hours, dict(values)
        if not problem.changes:
            tidy = self.without_idle_flows(problem.inputs, values)
        for flow, mode in MODES.items() if "charging" in values else ():
            tidy[mode] = values[mode] * active(flow, step, tidy)
        return tidy if any(_differ(tidy[name], values[name]) for name in tidy) else None

    def without_idle_flows(self, inputs: Inputs, values: Values) -> dict[str, Floats]:
        if (weights := self.weights(inputs)) is not None:
            values = with_battery_at_rest(inputs, values, weights)
        return without_unpaid_export(inputs, values)

    def weights(self, inputs: Inputs) -> Weights | None:
        """What each flow adds to the objective, if the slots are independent."""
        return None


def _differ(first: Floats, second: Floats) -> bool:
    return first is not second and bool((first != second).any())


def site_parts(load: Part, battery: Part) -> list[Part]:
    return [load, HomeSolar(), HomeGrid(), battery, Sources(), EntryCosts(), SolarFirst()]


class Sources(Part):
    """Where a charge comes from, where a discharge goes, and what is sold."""

    def add_to(self, m: Formulation) -> None:
        if missing := [name for name in ("charge", "grid_import", "curtailed") if name not in m]:
            raise InputError(
                f"a home needs its battery, grid and solar, but nothing gives {missing[0]}. "
                "Set the limits of that part, or pv, to 0 instead of removing or renaming it."
            )
        bought, stored, served, sold, exported = (
            m.variable(name, "time", lower=0, unit="kW") for name in SOURCES
        )
        m.constrain("charge_sources", m["charge"] == bought + stored)
        m.constrain("discharge_uses", m["discharge"] == served + sold)
        m.constrain("export_sources", m["grid_export"] == sold + exported)  # (4.38)
        m.constrain("charge_within_import", bought <= m["grid_import"])


class EntryCosts(Part):
    """A fixed cost for each slot in which the battery charges, or discharges (4.10)."""

    def add_to(self, m: Formulation) -> None:
        prices = {flow: m.given(f"{flow}_entry_cost") for flow in MODES}
        if not any(price.constant.any() for price in prices.values()):
            return
        for flow, mode in MODES.items():
            implied = partial(active, flow, m.step_hours)
            m.variable(mode, "time", lower=0, upper=1, integer=True, implied=implied)
        m.constrain("one_mode", m["charging"] + m["discharging"] <= 1)  # (4.43)
        m.cost("entry", sum(prices[flow] * m[mode] for flow, mode in MODES.items()))


class SolarFirst(Part):
    """Solar serves the load first (4.37), (4.40), and a flow needs its mode (4.41), (4.42).

    What other parts draw from the household balance counts as load, and what they feed as solar.
    """

    stage = Stage.CONSTRAINT

    def add_to(self, m: Formulation) -> None:
        # By the balance, need - spare is the load less the solar.
        need = m["grid_import"] - m["grid_charge"] + m["discharge_to_load"]
        spare = m["curtailed"] + m["pv_charge"] + m["pv_export"]
        need.name, spare.name = "load left by solar", "spare solar"
        net, most = _net_load(m), {flow: _limit(m, flow) for flow in MODES}
        if net is None:
            m.exclusive(need, spare)
        else:
            m.constrain("solar_first", need == constant(net.clip(0), need.axes))
            most = _tightened(m, most, net.clip(0), (-net).clip(0))
        if "charging" in m:
            for flow, limit in most.items():
                mode = m["discharging" if flow.startswith("discharge") else "charging"]
                m.constrain(f"{flow}_needs_mode", m[flow] <= constant(limit, need.axes) * mode)


def active(flow: str, step_hours: float, values: Values) -> Floats:
    return (values[flow] * step_hours > ACTIVE).astype(float)


def _limit(m: Formulation, flow: str) -> Floats:
    return m.space.blocks[flow].upper


def _net_load(m: Formulation) -> Floats | None:
    """The load less the solar in each slot, or None if it is not known before the solve."""
    total = Expression.of(0.0).spread(m["curtailed"].axes)
    for _, flow in m.balances[HOUSEHOLD].flows:
        total = total + flow.sum([dim for dim in flow.dims if dim != "time"])
    own = ("curtailed", "grid_import", "grid_export", *MODES)
    columns = np.concatenate([m[name].terms.columns for name in own])
    return -total.constant if np.isin(total.terms.columns, columns).all() else None


def _tightened(
    m: Formulation, most: dict[str, Floats], need: Floats, spare: Floats
) -> dict[str, Floats]:
    """Limits that hold anyway, and bring the relaxation close to the MILP."""
    headroom = (_limit(m, "grid_import") - need).clip(0)
    return {
        "charge": np.minimum(most["charge"], spare + headroom),
        "discharge": np.minimum(most["discharge"], need + _limit(m, "grid_export")),
        "pv_charge": spare,
        "discharge_to_load": need,
    }
