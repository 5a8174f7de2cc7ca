import subprocess
import sys

import pytest

import esopt as es

SOLVE = """
import esopt as es
problem = es.models.farm(es.models.generate("farm", 20, 96))
print(es.solve(problem, "pyomo", solver_options={"limits/solutions": 3}).objective)
"""


@pytest.mark.slow
def test_a_large_conic_problem_does_not_end_the_process():
    """With its default ordering, the Ipopt inside SCIP corrupts the heap at this size."""
    pytest.importorskip("pyscipopt")
    printed = subprocess.run([sys.executable, "-c", SOLVE], check=True, capture_output=True).stdout
    best = es.solve(es.models.farm(es.models.generate("farm", 20, 96))).objective
    assert float(printed) == pytest.approx(best, rel=1e-3)
