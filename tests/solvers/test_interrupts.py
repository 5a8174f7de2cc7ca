import queue
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import esopt as es
from tests.slow import slow_among

ROUTES = ("highs", "cvxpy", "cvxpy-scip", "pyomo", "pyomo-scip")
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


@pytest.mark.parametrize("route", slow_among(ROUTES, "cvxpy-scip", "pyomo"))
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


def test_ctrl_c_ends_clarabel_too(monkeypatch):
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

    solve, statuses = CLARABEL.solve_via_data, queue.Queue()

    def interrupted(*arguments, **named):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        statuses.put(str(solve(*arguments, **named).status))

    monkeypatch.setattr(CLARABEL, "solve_via_data", interrupted)
    problem = es.models.farm(es.models.generate("farm", 50, 96))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            es.solve(problem, "cvxpy")
    finally:
        signal.signal(signal.SIGINT, usual)
    assert statuses.get(timeout=60) == "CallbackTerminated"
