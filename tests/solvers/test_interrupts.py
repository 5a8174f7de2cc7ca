import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

# The search would take hours, so the process only ends if Ctrl-C gets through.
SCRIPT = """
import signal, sys
import esopt as es
from tests.solvers.test_back_ends import ROUTES, knapsack, market_split, problem_of, solve

signal.signal(signal.SIGINT, signal.default_int_handler)
solve(problem_of(knapsack), sys.argv[1])
try:
    print("solving", flush=True)
    solve(problem_of(market_split), sys.argv[1])
except KeyboardInterrupt:
    print("interrupted", flush=True)
"""


@pytest.mark.parametrize("route", ["highs", "cvxpy", "cvxpy-scip", "pyomo", "pyomo-scip"])
def test_ctrl_c_stops_a_long_solve(route):
    command, root = [sys.executable, "-c", SCRIPT, route], Path(__file__).parents[2]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=root) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert "interrupted\n" in process.communicate(timeout=60)[0]
        finally:
            process.kill()
    assert process.returncode == 0
