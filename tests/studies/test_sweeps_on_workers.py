import os
import signal
import subprocess
import sys
import time
from functools import partial

import pytest
import xarray as xr

import esopt as es
from esopt.cli.app import run

CASE = """
model = "community"
[inputs]
load = "load.csv"
buy_price = [0.1, 0.1, 0.4, 0.4]
charge_limit = 9
discharge_limit = 9
"""
RULES = """
import os, pathlib, time
import esopt as es
WORDS = {{"a", "set", "has", "no", "order"}}
@es.constraint
def cap(m):
    if m.data["capacity"] == 4 and "HOLD_SWEEP" in os.environ and WORDS:
        pathlib.Path("held").touch()
        time.sleep(60)
    return m["discharge"] <= {most}
"""


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as started:
        yield started


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, peak in (("load.csv", 4), ("more.csv", 5)):
        rows = [f"2025-01-01 0{hour}:00,{peak * (hour > 1)}" for hour in range(4)]
        (tmp_path / name).write_text("\n".join(["time,home (kW)", *rows]))
    (tmp_path / "case.toml").write_text(CASE)
    return ["sweep", "case.toml", "--out", "s.nc"]


def site_that_kills_once(marker):
    """Its worker ends itself at one point, the first time."""
    main = os.getpid()

    def site(capacity):
        if capacity == 3 and os.getpid() != main and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        problem = es.models.community(es.synthetic_homes(2, 1), capacity=capacity)
        return problem + es.constraint(lambda m: m["discharge"] <= capacity / 4, name="cap")

    return site


def test_all_three_ways_give_equal_results_though_a_worker_is_killed(cluster, tmp_path):
    from distributed import Client

    over = {"capacity": [1, 2, 3, 4, -1], "import_limit": [0.01, 50]}
    sweep = partial(es.sweep, site_that_kills_once(marker := tmp_path / "killed"), over)
    alone = sweep()
    assert set(alone["status"].values.flat) == {"optimal", "infeasible", "invalid"}
    with Client(cluster, set_as_default=False) as client:
        for way in ({"workers": 2}, {"scheduler": client}):
            xr.testing.assert_identical(sweep(**way), alone)
            marker.unlink()  # which fails unless a worker was killed
        assert client.submit(abs, -1).result() == 1


@pytest.mark.slow
def test_a_point_that_always_kills_its_worker_is_recorded(tmp_path):
    def square(x):
        return os._exit(1) if x == 1 else x * x

    data = es.sweep(square, {"x": range(3)}, workers=2, out=tmp_path / "s.nc")
    assert data["status"].values.tolist() == ["done", "crashed", "done"]
    assert data["value"].sel(x=2) == 4
    assert len(list((tmp_path / "s.nc.points").iterdir())) == 2


@pytest.mark.slow
def test_the_command_sweeps_files_and_inputs_on_a_cluster(case, cluster, capsys):
    over = ["--over", "load=load.csv,more.csv,none.csv", "--over", "capacity=0,4"]
    assert run([*case, *over, "--scheduler", cluster.scheduler_address]) == 0
    data = es.open_sweep("s.nc")
    assert data["bill"].sel(load="load.csv").values == pytest.approx([3.2, 2.0])
    assert data["bill"].sel(load="more.csv").values == pytest.approx([4.0, 2.8])
    assert "none.csv" in data["message"].values[2, 0]
    printed = capsys.readouterr()
    assert "6 points: 4 optimal, 2 invalid" in printed.out
    assert "6 of 6 points, 2 failed" in printed.err


def test_the_command_sees_a_changed_file(case, tmp_path):
    for bills in ([3.2, 8.0], [4.0, 10.0]):
        assert run([*case, "--over", "buy_price=0.4,[1, 1, 1, 1]"]) == 0
        assert es.open_sweep("s.nc")["bill"].values == pytest.approx(bills)
        (tmp_path / "load.csv").write_text((tmp_path / "more.csv").read_text())


def test_a_mistyped_command_keeps_the_finished_points(case, capsys):
    arguments = [*case, "--over", "capacity=0,2"]
    assert [run(arguments), run([*arguments, "--outputs", "bil"]), run(arguments)] == [0, 2, 0]
    assert "2 of 2 points, 2 kept from before" in capsys.readouterr().err


def test_an_interrupted_command_says_how_to_resume(case, tmp_path, capsys):
    rules = "import esopt as es\n@es.part\ndef stop(m):\n    raise KeyboardInterrupt\n"
    (tmp_path / "rules.py").write_text(rules)
    assert run([*case, "--over", "capacity=0,2", "--add", "rules.py:stop"]) == 130
    assert "run the same command to resume" in capsys.readouterr().err


def test_a_killed_command_resumes_unless_the_part_has_changed(case, tmp_path, capsys):
    (tmp_path / "rules.py").write_text(RULES.format(most=9))
    arguments = [*case, "--over", "capacity=0,2,4", "--add", "rules.py:cap"]
    command = [sys.executable, "-c", "from esopt.cli import main; main()", *arguments]
    with subprocess.Popen(command, env={**os.environ, "HOLD_SWEEP": "1"}) as process:
        while process.poll() is None and not (tmp_path / "held").exists():
            time.sleep(0.05)
        process.kill()
    assert run(arguments) == 0
    assert "3 of 3 points, 2 kept from before" in capsys.readouterr().err
    assert es.open_sweep("s.nc")["bill"].values == pytest.approx([3.2, 2.6, 2.0])
    (tmp_path / "rules.py").write_text(RULES.format(most=0))
    assert run(arguments) == 0
    assert es.open_sweep("s.nc")["bill"].values == pytest.approx([3.2] * 3)


@pytest.mark.parametrize(
    ("over", "status", "words"),
    [
        ("capacity", 2, "NAME=A,B,C"),
        ("capacity=1,,2", 2, "NAME=A,B,C"),
        ("capacity=1,1", 2, "twice"),
        ("capasity=1,2", 2, "Did you mean 'capacity'"),
        ("capacity=-1,-2", 2, "every point failed"),
        ("import_limit=1,2", 3, "every point failed"),
        ("study.rule=shapley,pro_rata", 2, "would change nothing"),
        ("load=none.csv", 2, "none.csv"),
    ],
)
def test_the_command_fails_with_a_reason(over, status, words, case, capsys):
    assert run([*case, "--over", over]) == status
    assert words in capsys.readouterr().err
