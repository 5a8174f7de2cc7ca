"""Past a limit, esopt refuses before it allocates. It runs under a cap on memory and time."""

import json
import subprocess
import sys

import h5py
import pytest
from hypothesis import given
from hypothesis import strategies as st

import esopt as es

resource = pytest.importorskip("resource")
SCRIPT = """
import sys
import esopt as es
from esopt.studies.cases import load_case

for attempt in sys.argv[1:]:
    try:
        eval(attempt)
    except es.InputError as error:
        print(error)
"""


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "result.nc"
    es.solve(es.models.community(load=[1, 2], buy_price=1, capacity=1), "highs").to_netcdf(path)
    return path.read_bytes()


def test_what_is_too_large_is_refused(tmp_path, stored):
    inputs = {"metering": "separate", "load": 1, "capacity": [1] * 10**5, "buy_price": [1] * 10**5}
    (tmp_path / "wide.json").write_text(json.dumps({"model": "community", "inputs": inputs}))
    with (tmp_path / "long.toml").open("wb") as file:
        file.truncate(2**33)
    (tmp_path / "bomb.nc").write_bytes(stored)
    with h5py.File(tmp_path / "bomb.nc", "r+") as file:
        file.create_dataset("vast", (2**36,), "f8", chunks=(1024,)).make_scale()
    variable = "m.variable('x', {'a': range(10**5), 'b': range(10**5)})"
    attempts = {
        "load_case('wide.json')": "past the limit of 500,000,000",
        "load_case('long.toml')": "over 256 MB",
        "es.open_result('bomb.nc')": "unpacks to over",
        "es.models.generate('farm', 10**6, 10**6)": "past the limit",
        "es.models.generate('farm', 10**8)": "past the limit",
        "es.sweep(es.Problem(a=1, b=1), {'a': range(10**6), 'b': range(10**6)})": "points",
        f"es.solve(es.Problem() + es.part(lambda m: {variable}, 'p'))": "100,000,000 variables",
    }
    ran = subprocess.run(
        [sys.executable, "-c", SCRIPT, *attempts],
        capture_output=True, text=True, cwd=tmp_path, preexec_fn=capped,
    )  # fmt: skip
    assert ran.stderr == ""
    for message, words in zip(ran.stdout.splitlines(), attempts.values(), strict=True):
        assert words in message


def test_a_full_disk_gives_one_message_and_leaves_the_old_files(tmp_path):
    names = {"to_netcdf": "a.nc", "to_csv": "a.csv", "to_xlsx": "a.xlsx"}
    for name in names.values():
        (tmp_path / name).write_text("old")
    result = "es.solve(es.models.community(es.synthetic_homes(2, 7), capacity=4), 'highs')"
    ran = subprocess.run(
        [sys.executable, "-B", "-c", SCRIPT, *(f"{result}.{to}({names[to]!r})" for to in names)],
        capture_output=True, text=True, cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )  # fmt: skip
    assert ran.stderr == ""
    for message, name in zip(ran.stdout.splitlines(), names.values(), strict=True):
        assert message.startswith(f"cannot write {name}: ")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"] * 3


@given(
    st.lists(
        st.tuples(st.floats(0, 1, exclude_max=True), st.integers(0, 255)), min_size=1, max_size=4
    )
)
def test_a_damaged_result_is_refused_or_unharmed(tmp_path_factory, stored, damage):
    content = bytearray(stored)
    for where, byte in damage:
        content[int(where * len(content))] = byte
    (path := tmp_path_factory.getbasetemp() / "damaged.nc").write_bytes(content)
    try:
        opened = es.open_result(path)
    except es.InputError as error:
        assert str(path) in str(error)
    else:
        assert (opened.objective, opened["bill"], list(opened["grid_import"])) == (3, 3, [1, 2])
