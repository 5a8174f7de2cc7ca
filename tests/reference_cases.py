"""Independently computed answers, kept in tests/reference."""

import json
from pathlib import Path

import numpy as np


def cases(model):
    return json.loads((Path(__file__).parent / "reference" / f"{model}.json").read_text())["cases"]


def assert_outputs(result, expected, *, rtol, atol):
    for name, value in expected.items():
        if name != "status":
            np.testing.assert_allclose(result[name], value, rtol=rtol, atol=atol, err_msg=name)
