import importlib
import itertools
import os
import pickle
import threading
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import esopt as es
from esopt.studies.sweeps.fingerprints import Fingerprints

sweep = partial(es.sweep, progress=False)


def site(**inputs):
    given = {"load": [0, 0, 4, 4], "buy_price": [0.1, 0.1, 0.4, 0.4], "charge_limit": 9}
    return es.models.community(**given | {"discharge_limit": 9} | inputs)


def logged(log, function):
    """The function, writing a line for each call."""

    def call(x):
        with Path(log).open("a") as file:
            file.write(f"{x}\n")
        return function(x)

    return call


def kept(capsys):
    return "kept from before" in capsys.readouterr().err


def test_each_point_is_at_its_labels():
    over = {"capacity": [8, 0, 4], "method": ["fast", "highs"], "wear_cost": np.array([0, 0.5])}
    data = sweep(site(), over)
    assert data["bill"].dims == ("capacity", "method", "wear_cost")
    assert data["energy"].attrs["units"] == "kWh"
    for capacity, method in itertools.product([8, 0, 4], over["method"]):
        point = data.sel({"capacity": capacity, "method": method})
        assert point["bill"].values == pytest.approx([3.2 - 0.3 * capacity, 3.2])
        assert (point["result_method"] == method).all()
        assert (point["result_capacity"] == capacity).all()


def test_failed_points_are_recorded_and_the_rest_go_on():
    data = sweep(site(), {"import_limit": [-1, 1, 9]})
    assert data["status"].values.tolist() == ["invalid", "infeasible", "optimal"]
    assert "import_limit" in data["message"].values[0]
    assert np.isnan(data["grid_import"][:2]).all() and data["bill"][2] == pytest.approx(3.2)
    data = sweep(lambda x: 1 / x, {"x": [0, 4]})
    assert data["status"].values.tolist() == ["error", "done"]
    assert data["message"].values[0].startswith("ZeroDivisionError") and data["value"][1] == 0.25


def test_names_that_a_function_does_not_take_go_to_its_problem():
    over = {"price": {"flat": [0.2] * 4, "peak": [0, 0, 1, 1]}, "capacity": [0, 4]}
    data = sweep(lambda price: site(buy_price=price), over, outputs="bill", method="highs")
    assert data["bill"].sel(price=["flat", "peak"]).values == pytest.approx(
        np.array([[1.6, 1.6], [8, 4]])
    )
    assert "charge" not in data and (data["method"] == "highs").all()
    assert "does not take capacity" in sweep(lambda price: 1, over)["message"].values[0, 0]


def test_a_seed_draws_the_series_again():
    problem = es.models.community(es.models.generate("community", 2, 24), capacity=3)
    data = sweep(problem, {"seed": [1, 2]})
    for seed in (1, 2):
        drawn = es.models.community(es.models.generate("community", 2, 24, seed=seed), capacity=3)
        assert data["bill"].sel(seed=seed) == es.solve(drawn)["bill"]
    assert data["bill"][0] != data["bill"][1]


def test_outputs_of_different_shapes_are_matched_by_label(tmp_path):
    def build(days):
        homes = es.synthetic_homes(2, days, start=f"2025-06-0{4 - days}", timezone="Europe/Berlin")
        return es.models.community(homes.isel(household=[1, 0][:days]), capacity=2)

    over = {"days": [1, 2], "metering": ["pooled", "separate"]}
    data = sweep(build, over, out=tmp_path / "s.nc")
    xr.testing.assert_identical(es.open_sweep(tmp_path / "s.nc"), data)
    for days, name in itertools.product([1, 2], ["charge", "charge_by_household"]):
        metering = "pooled" if name == "charge" else "separate"
        alone = es.solve(build(days).assign(metering=metering))["charge"]
        found = data[name].sel(days=days, metering=metering, drop=True)
        xr.testing.assert_equal(found.sel({dim: alone[dim] for dim in alone.dims}), alone)
        assert data[name].sel(days=days).count() == alone.size


def test_the_saved_sweep_opens_as_it_was(tmp_path):
    over = {"initial_energy": [0, "cyclic", None, -1], "allow_curtailment": [True, False]}
    data = sweep(site(capacity=4), over, out=tmp_path / "s.nc")
    xr.testing.assert_identical(es.open_sweep(tmp_path / "s.nc"), data)
    with xr.open_dataset(tmp_path / "s.nc", engine="h5netcdf") as stored:
        assert stored.attrs["esopt_format_version"] == 1
    with pytest.raises(es.InputError, match="not a result"):
        es.open_result(tmp_path / "s.nc")


def test_an_interrupted_sweep_resumes_and_a_wider_one_reuses_it(tmp_path):
    def square(x):
        if x == 2 and os.environ.pop("INTERRUPT_SWEEP", None):
            raise KeyboardInterrupt
        return {"square": x * x, "root": x**0.5 / (x != 3)}

    log, out = tmp_path / "log", tmp_path / "s.nc"
    os.environ["INTERRUPT_SWEEP"] = "once"
    with pytest.raises(KeyboardInterrupt):
        sweep(logged(log, square), {"x": range(4)}, out=out)
    assert not out.exists()
    sweep(logged(log, square), {"x": range(4)}, out=out)
    data = sweep(logged(log, square), {"x": [4, 3, 2, 1]}, out=out)
    assert log.read_text().split() == list("0122343")  # an error may pass, so 3 is tried again
    xr.testing.assert_identical(data, sweep(square, {"x": [4, 3, 2, 1]}))


def capped(limit):
    return es.constraint(lambda m: m["discharge"] <= limit, name="cap")


@pytest.mark.parametrize(
    "changed",
    [
        lambda: (site(load=[0, 0, 4, 4 + 1e-12]) + capped(1), {}),
        lambda: (site() + capped(2), {}),
        lambda: (site() + es.constraint(lambda m: m["charge"] <= 1, name="cap"), {}),
        lambda: (site() + capped(1), {"gap": 0.1}),
        lambda: (site() + capped(1), {"outputs": ["bill"]}),
        lambda: (site(step_hours=0.5) + capped(1), {}),
    ],
)
def test_a_changed_case_is_never_served_old_points(changed, tmp_path, capsys):
    run = partial(es.sweep, over={"capacity": [4]}, out=tmp_path / "s.nc")
    problem = site() + capped(1)
    run(problem)
    es.solve(problem), problem.data  # what is cached on the way is no change
    run(problem), run(site() + capped(1))
    assert capsys.readouterr().err.count("1 kept from before") == 2
    problem, settings = changed()
    run(problem, **settings)
    assert not kept(capsys)
    assert len(list((tmp_path / "s.nc.points").iterdir())) == 1


RULES = """
import functools
import esopt as es
LIMITS = {{"most": {0}}}
class Scale:
    @staticmethod
    def by(): return {1}
@functools.cache
def extra(more={2}): return more
@es.constraint
def cap(m):
    import sweep_helper
    return m["discharge"] <= sum(n for n in [LIMITS["most"] * Scale.by(), extra(), sweep_helper.X])
"""


@pytest.mark.parametrize("place", range(4))
def test_a_change_in_anything_that_a_part_refers_to_counts(place, tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)

    def bill(numbers):
        (tmp_path / "sweep_helper.py").write_text(f"X = {numbers[3]}")
        importlib.invalidate_caches()
        monkeypatch.delitem(importlib.sys.modules, "sweep_helper", raising=False)
        exec(RULES.format(*numbers), names := {"__name__": "rules"})
        return es.sweep(site() + names["cap"], {"capacity": [8]}, out=tmp_path / "s.nc")["bill"]

    numbers = [1, 1, 0.5, 0.5]
    assert bill(numbers) == pytest.approx(2.0) and not kept(capsys)
    assert bill(numbers) == pytest.approx(2.0) and kept(capsys)
    numbers[place] += 1
    assert bill(numbers) == pytest.approx(1.4)
    importlib.sys.modules.pop("sweep_helper")


def test_a_file_that_a_function_reads_counts(tmp_path, capsys):
    def total(x):
        return np.loadtxt(tmp_path / f"{x}.txt").sum()

    for text, served in (("1 2", False), ("1 2", True), ("1 3", False)):
        (tmp_path / "a.txt").write_text(text)
        data = es.sweep(total, {"x": ["a"]}, out=tmp_path / "s.nc")
        assert kept(capsys) == served and data["value"] == sum(map(int, text.split()))


def test_equal_labels_with_other_values_are_other_points(tmp_path):
    for price in (1, 2):
        data = sweep(site(), {"buy_price": {"mine": [price] * 4}}, out=tmp_path / "s.nc")
        assert data["bill"] == 8 * price


def test_what_cannot_be_read_never_matches(tmp_path):
    lock = threading.Lock()
    assert Fingerprints().of(lock) != Fingerprints().of(lock)
    with pytest.warns(UserWarning, match="lock whose state cannot be read"):
        sweep(lambda x: lock.locked(), {"x": [1]}, out=tmp_path / "s.nc")
    with pytest.raises(es.InputError, match="cannot be sent to workers"):
        sweep(lambda x: lock.locked(), {"x": [1]}, workers=2)


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("damage", ["cut", "flipped", "pickle", "pickled array", "swapped"])
def test_a_damaged_point_is_solved_again_and_never_unpickled(damage, tmp_path):
    run = partial(sweep, site(), {"capacity": [2, 4]}, out=tmp_path / "s.nc")
    expected = run()
    path, other = (tmp_path / "s.nc.points").iterdir()
    content, trap = path.read_bytes(), Touch(tmp_path / "ran")
    if damage == "pickled array":
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name in members.keys() - {"arr_0.npy"}:
                archive.writestr(name, members[name])
            with archive.open("arr_0.npy", "w") as file:
                np.save(file, np.array([trap], object))
    else:
        flipped = content.replace(np.float64(4).tobytes(), np.float64(5).tobytes())
        forms = {"cut": content[:-30], "flipped": flipped, "pickle": pickle.dumps(trap)}
        path.write_bytes(forms.get(damage, other.read_bytes()))
    xr.testing.assert_identical(run(), expected)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("over", "settings", "words"),
    [
        ({"capacity": range(10**30)}, {}, "limit is 100,000"),
        ({"capacity": itertools.count()}, {}, "limit is 100,000"),
        ({"capacity": range(1000), "wear_cost": range(1000)}, {}, "1,000,000 points"),
        ({"capacty": [1]}, {}, "Did you mean 'capacity'"),
        ({"capacity": 4}, {}, "Give a list"),
        ({"capacity": []}, {}, "at least one value"),
        ({"capacity": [1, 1.0]}, {}, "twice"),
        ({"load": [[1, 2]]}, {}, "Name the values with a dict"),
        ({"method": ["higs"]}, {}, "Did you mean 'highs'"),
        ({}, {}, "over must map"),
        ({"capacity": [1]}, {"gap": -1}, "gap"),
        ({"capacity": [1]}, {"worker": 2}, "unknown option 'worker'"),
        ({"capacity": [1]}, {"workers": 0}, "from 1 to"),
        ({"capacity": [1]}, {"workers": 2, "scheduler": object()}, "workers or a scheduler"),
        ({"capacity": [1]}, {"out": "load.csv"}, "ending in .nc"),
        ({"capacity": [1]}, {"out": "no/such/folder.nc"}, "Choose a folder that exists"),
    ],
)
def test_bad_sweeps_are_refused(over, settings, words):
    with pytest.raises(es.InputError, match=words):
        sweep(site(), over, **settings)


def test_outputs_too_large_stop_the_sweep_at_its_first_point(tmp_path):
    large = logged(tmp_path / "log", lambda x: xr.DataArray(np.zeros(10**6)))
    with pytest.raises(es.InputError, match=r"7\.5 GB, and the limit is 2 GB"):
        sweep(large, {"x": range(1000)})
    assert (tmp_path / "log").read_text() == "0\n"
