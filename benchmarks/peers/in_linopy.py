"""Whole labelled arrays, passed to HiGHS in memory and without names."""

import logging
from typing import Any

import xarray as xr

import esopt as es
from benchmarks.peers.site import Site, answer, site_of, started

DIRECT = {"solver_name": "highs", "io_api": "direct", "set_names": False, "log_to_console": False}


def linopy_model(site: Site) -> Any:
    import linopy

    logging.getLogger("linopy").setLevel(logging.ERROR)
    load, pv, buy, sell = (xr.DataArray(values, [site.time]) for values in site[1:5])
    model, over = linopy.Model(), [site.time]
    bought = model.add_variables(0, coords=over, name="grid_import")
    sold = model.add_variables(0, coords=over, name="grid_export")
    curtailed = model.add_variables(0, pv, coords=over, name="curtailed")
    charge = model.add_variables(0, site.charge_limit, coords=over, name="charge")
    discharge = model.add_variables(0, site.discharge_limit, coords=over, name="discharge")
    energy = model.add_variables(0, site.capacity, coords=over, name="energy")
    model.add_constraints(bought - sold - curtailed - charge + discharge == load - pv, name="meter")
    stored = site.step_hours * site.charge_efficiency * charge
    drawn = site.step_hours / site.discharge_efficiency * discharge
    before = energy.shift(time=1).fillna(0)
    model.add_constraints(energy - before - stored + drawn == 0, name="battery")
    model.add_objective((site.step_hours * buy * bought - site.step_hours * sell * sold).sum())
    return model


def by_linopy(problem: es.Problem) -> es.Result:
    watch = started()
    model = linopy_model(site_of(problem))
    watch.switch("hand_over")
    model.solve(**DIRECT)
    return answer(model.objective.value, watch, model.solver_model.getRunTime())
