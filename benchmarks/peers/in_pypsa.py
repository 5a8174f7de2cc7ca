"""Standard components on one bus, passed to HiGHS in memory."""

import logging
import warnings

import numpy as np
import pandas as pd

import esopt as es
from benchmarks.peers.in_linopy import DIRECT
from benchmarks.peers.site import answer, site_of, started


def by_pypsa(problem: es.Problem) -> es.Result:
    import pypsa

    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", category=FutureWarning)
    watch, site = started(), site_of(problem)
    load, pv, buy, sell = (pd.Series(values, site.time) for values in site[1:5])
    peak = max(pv.max(), 1.0)
    network = pypsa.Network()
    network.set_snapshots(site.time)
    network.snapshot_weightings *= site.step_hours
    network.add("Bus", "meter")
    network.add("Load", "homes", bus="meter", p_set=load)
    network.add("Generator", "pv", bus="meter", p_nom=peak, p_max_pu=pv / peak)
    network.add("Generator", "import", bus="meter", p_nom=np.inf, marginal_cost=buy)
    network.add(
        "Generator",
        "export",
        bus="meter",
        p_nom=peak + site.discharge_limit,
        p_min_pu=-1,
        p_max_pu=0,
        marginal_cost=sell,
    )
    network.add(
        "StorageUnit",
        "battery",
        bus="meter",
        p_nom=site.discharge_limit,
        p_min_pu=-site.charge_limit / site.discharge_limit,
        max_hours=site.capacity / site.discharge_limit,
        efficiency_store=site.charge_efficiency,
        efficiency_dispatch=site.discharge_efficiency,
    )
    model = network.optimize.create_model(include_objective_constant=False)
    watch.switch("hand_over")
    network.optimize.solve_model(**DIRECT)
    return answer(network.objective, watch, model.solver_model.getRunTime())
