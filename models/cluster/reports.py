"""The outputs that are worked out from a finished schedule."""

import numpy as np
import xarray as xr

from esopt.core.result import Labelled, Result, outputs_of
from esopt.data.inputs import Inputs
from esopt.errors import SolveError


def with_reports(inputs: Inputs, result: Result) -> Result:
    """Tell what buyers get from their neighbours in the same slot from what the battery kept."""
    if "ess_buy" not in result:
        return result
    flows, step = result.outputs.variables, inputs.step_hours
    bought, sold = (flows[name].sum("household", skipna=False) for name in ("ess_buy", "ess_sell"))
    offered = sold * inputs["ac_dc_efficiency"] * inputs["dc_ac_efficiency"]
    direct = xr.apply_ufunc(np.minimum, bought, offered)
    found = {
        "p2p_power": (direct, "kW"),
        "p2p_energy": (step * direct.sum("time", skipna=False), "kWh"),
        "via_battery_energy": (step * (bought - direct).sum("time", skipna=False), "kWh"),
    }
    reports = {
        name: xr.Variable(values.dims, values.data, {"units": unit})
        for name, (values, unit) in found.items()
    }
    notes = () if "saving" not in result or _grid_suffices(inputs) else (_BEYOND_LIMITS,)
    return result.but(outputs=result.outputs.assign(reports), notes=(*result.notes, *notes))


_BEYOND_LIMITS = "the grid alone cannot serve every microgrid, so saving ignores the grid's limits."


def _grid_suffices(inputs: Inputs) -> bool:
    net = (inputs["load"] - inputs["pv"] - inputs["wind"]) * (1 - 1e-9)
    return not np.any(((net > inputs["import_limit"]) | (-net > inputs["export_limit"])).data)


def as_bound(result: Result) -> Result:
    """A relaxation's answer, whose schedule is of no use."""
    if result.bound is None:
        raise SolveError("time_limit", "the relaxation stopped with no bound. Raise time_limit.")
    outputs = outputs_of({"lower_bound": Labelled(result.bound, (), "money")})
    return result.but(kind="bound", outputs=outputs, objective=result.bound, costs={}, duals={})
