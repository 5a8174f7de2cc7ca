"""A concrete model with indexed rules, on the persistent interface to HiGHS."""

import esopt as es
from benchmarks.peers.site import answer, site_of, started


def by_pyomo(problem: es.Problem) -> es.Result:
    import pyomo.environ as pyo
    from pyomo.contrib.appsi.solvers import Highs

    watch, site = started(), site_of(problem)
    load, pv, buy, sell = (values.tolist() for values in site[1:5])
    step, model = site.step_hours, pyo.ConcreteModel()
    model.slots = pyo.RangeSet(0, len(load) - 1)
    model.bought = pyo.Var(model.slots, within=pyo.NonNegativeReals)
    model.sold = pyo.Var(model.slots, within=pyo.NonNegativeReals)
    model.curtailed = pyo.Var(model.slots, bounds=lambda _, t: (0, pv[t]))
    model.charge = pyo.Var(model.slots, bounds=(0, site.charge_limit))
    model.discharge = pyo.Var(model.slots, bounds=(0, site.discharge_limit))
    model.energy = pyo.Var(model.slots, bounds=(0, site.capacity))

    @model.Constraint(model.slots)
    def meter(m, t):
        supplied = m.bought[t] - m.sold[t] - m.curtailed[t] - m.charge[t] + m.discharge[t]
        return supplied == load[t] - pv[t]

    @model.Constraint(model.slots)
    def battery(m, t):
        stored = step * site.charge_efficiency * m.charge[t]
        drawn = step / site.discharge_efficiency * m.discharge[t]
        return m.energy[t] == (m.energy[t - 1] if t else 0) + stored - drawn

    model.bill = pyo.Objective(
        expr=pyo.quicksum(
            step * buy[t] * model.bought[t] - step * sell[t] * model.sold[t] for t in model.slots
        )
    )
    watch.switch("hand_over")
    found = Highs().solve(model)
    return answer(found.best_feasible_objective, watch, found.wallclock_time)
