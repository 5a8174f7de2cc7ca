"""A thousand separate meters for a year of hours."""

from collections.abc import Iterator
from unittest.mock import patch

import esopt as es
from benchmarks.harness import Target, faster, require_same, seconds
from esopt.solvers.kernels.community import dispatch
from esopt.studies.timing.memory import peak_from_now

WORK = "`community`, 1,000 separate meters, a year of hours"


def on_cores(problem: es.Problem, cores: int) -> float:
    with patch.object(dispatch, "_cores", return_value=cores):
        return es.solve(problem, "fast").objective


def targets() -> Iterator[Target]:
    data = es.models.generate("community", 1000, 8760).assign(capacity=4.0)
    es.solve(es.models.community(data.isel(time=slice(24)), metering="separate"), "fast")
    peak = peak_from_now()
    problem = es.models.community(data, metering="separate")
    result = es.solve(problem, "fast")
    needed, held = data.nbytes + (peak() or 0), data.nbytes + result.outputs.nbytes
    first = es.models.community(data.isel(household=[0]))
    require_same(float(result["household_bill"][0]), es.solve(first, "highs").objective)
    del result
    require_same(on_cores(problem, 1), on_cores(problem, 2))
    one, two = (seconds(lambda n=cores: on_cores(problem, n), warm=False) for cores in (1, 2))
    yield faster(f"{WORK}: two threads against one", 1.6, two, one)
    sizes = f"{needed / 1e6:,.0f} MB against {held / 1e6:,.0f} MB"
    yield Target("the same: peak memory against inputs and outputs", needed / held, 3, sizes, True)
