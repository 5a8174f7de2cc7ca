"""The paper's experiment. It gives no demand curve, so the loads' times are our own choice."""

import numpy as np
import xarray as xr

from esopt.parts.site import SERIES

USERS, HOURS = 50, 24


def experiment(households: int, slots: int, seed: int) -> xr.Dataset:
    """Each day a user wants 4 to 30 kWh, flat over 2 to 6 hours of the evening or the morning.

    The inputs of both load types are drawn. The battery holds 4 kWh for each user, and the cost
    coefficient falls as users are added, so that prices stay those of the paper's 50.
    """
    random = np.random.default_rng(seed)
    day = min(slots, HOURS)
    shape = (households, -(-slots // day), 1)
    length = np.maximum(random.integers(2, 7, shape) * day // HOURS, 1)
    centre = np.where(random.random(shape) < 0.7, 17, 8)
    start = np.round(random.normal(centre, 2) * day / HOURS).clip(0, day - length)
    rate, wider = random.uniform(4, 30, shape) / length, random.integers(1, 4, (2, *shape))

    def during(first: np.ndarray, end: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
        hours = np.arange(day)
        return SERIES, (rate * ((hours >= first) & (hours < end))).reshape(households, -1)[
            :, :slots
        ]

    return xr.Dataset(
        {
            "load": during(start, start + length),
            "max_load": during(start - wider[0], start + length + wider[1]),
            "willingness_to_pay": (SERIES, random.uniform(1, 5, (households, slots))),
            "shortfall_penalty": ("household", random.uniform(1, 5, households)),
            "cost_coefficient": 0.02 * USERS / households,
            "capacity": 4.0 * households,
        }
    )
