"""A battery that trades for a year on prices that are often negative."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import esopt as es
from benchmarks.harness import DATA_FOLDER, Target, faster, require_same, seconds
from benchmarks.peers.in_highspy import loaded

PRICES = "prices/day_ahead_de_lu_2024.csv"
CAPACITY, POWER, EFFICIENCY = 1000.0, 500.0, 0.95
HOURS, NEGATIVE_HOURS = 8784, 457


def prices() -> tuple[Any, str]:
    """Per kWh, and where they come from."""
    if folder := os.environ.get(DATA_FOLDER):
        return es.read(buy_price=Path(folder) / PRICES)["buy_price"].values, "real"
    random, hour = np.random.default_rng(0), np.arange(HOURS)
    season = 1 - np.cos(2 * np.pi * hour / HOURS)
    sun = season * np.maximum(np.sin(2 * np.pi * (hour - 7) / 24), 0) ** 2
    weather = np.convolve(random.normal(size=HOURS), np.hanning(48), "same")
    price = 0.01 * weather - 0.05 * sun * random.uniform(size=HOURS // 24).repeat(24)
    price += 0.02 * np.cos(4 * np.pi * (hour - 7) / 24) + random.normal(0, 0.005, HOURS)
    return price - np.sort(price)[NEGATIVE_HOURS], "synthetic"


def plain_milp(price: Any) -> float:
    """The bill by HiGHS, with a binary in every hour. Columns: charge, discharge, energy, mode."""
    one, ones = sparse.eye_array(len(price)), np.ones(len(price))
    rise = one - sparse.eye_array(len(price), k=-1)
    blocks = [
        [-EFFICIENCY * one, one / EFFICIENCY, rise, None],
        [one, None, None, -POWER * one],
        [None, one, None, POWER * one],
    ]
    highs = loaded(
        cost=np.kron([1, -1, 0, 0], price),
        upper=np.kron([POWER, POWER, CAPACITY, 1], ones),
        matrix=sparse.block_array(blocks, format="csc"),
        row_lower=np.kron([0, -np.inf, -np.inf], ones),
        row_upper=np.kron([0, 0, POWER], ones),
        integer=np.repeat([False, False, False, True], len(price)),
    )
    highs.setOptionValue("mip_rel_gap", 1e-6)
    highs.run()
    return highs.getObjectiveValue()


def targets() -> Iterator[Target]:
    price, source = prices()
    problem = es.models.community(
        load=0 * np.abs(price),
        buy_price=price,
        sell_price=price,
        capacity=CAPACITY,
        charge_efficiency=EFFICIENCY,
        discharge_efficiency=EFFICIENCY,
    )
    result = es.solve(problem, "fast")
    if result.method != "fast" or (result["charge"] * result["discharge"]).any():
        raise SystemExit("the fast path stepped aside, or charges and discharges at once")
    milp = seconds(lambda: require_same(result.objective, plain_milp(price)), 1, warm=False)
    work = f"a year of {source} prices with {(price < 0).sum()} negative hours"
    fast = seconds(lambda: es.solve(problem, "fast"), repeat=11)
    yield faster(f"{work}: `fast` against the plain MILP", 50, fast, milp)
