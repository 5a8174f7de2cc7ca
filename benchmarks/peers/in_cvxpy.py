"""Vector variables with their bounds as attributes, solved by CVXPY's default for an LP."""

import esopt as es
from benchmarks.peers.site import answer, site_of, started


def by_cvxpy(problem: es.Problem) -> es.Result:
    import cvxpy as cp

    watch, site = started(), site_of(problem)
    slots, step = len(site.time), site.step_hours
    bought, sold = cp.Variable(slots, nonneg=True), cp.Variable(slots, nonneg=True)
    curtailed, charge, discharge = (
        cp.Variable(slots, bounds=[0, limit])
        for limit in (site.pv, site.charge_limit, site.discharge_limit)
    )
    energy = cp.Variable(slots + 1, bounds=[0, site.capacity])
    stored = site.charge_efficiency * charge - discharge / site.discharge_efficiency
    model = cp.Problem(
        cp.Minimize(step * (site.buy_price @ bought - site.sell_price @ sold)),
        [
            bought - sold - curtailed - charge + discharge == site.load - site.pv,
            cp.diff(energy) == step * stored,
            energy[0] == 0,
        ],
    )
    watch.switch("hand_over")
    model.solve(solver=cp.CLARABEL)
    return answer(model.value, watch, model.solver_stats.solve_time)
