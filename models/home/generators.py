"""The inputs of the thesis's experiments, in five-minute slots."""

import numpy as np
import xarray as xr

from esopt.data.axes import Floats, Integers
from esopt.parts.site import SERIES

DAY = 288
_PRICE = np.array([0.063, 0.099, 0.118])
_LOAD, _PV = np.array([0.6, 1.38, 2.4]), np.array([0.005, 0.96, 1.98])
_IMPORT_LIMIT = 3.6


def three_stage_days(households: int | None, slots: int | None, seed: int) -> xr.Dataset:
    """Chapter 4: a day of low, middle and high stages. Several homes pool their equipment."""
    homes, stage = households or 1, _stages(slots or DAY)
    load, pv = np.random.default_rng(seed).standard_normal((2, homes, len(stage)))
    load = (_LOAD[stage] * (1 + 0.2 * load)).clip(0, _IMPORT_LIMIT)
    data = _dataset(load, (_PV[stage] * (1 + 0.4 * pv)).clip(0), 3.0, homes)
    return data.assign(usage_cost_coefficient=0.2 / homes)


def uniform_homes(households: int | None, slots: int | None, seed: int) -> xr.Dataset:
    """Chapter 3, Fig. 3.8: 64 homes for three days, with uniform loads and the same solar."""
    random, shape = np.random.default_rng(seed), (households or 64, slots or 3 * DAY)
    load, pv = random.uniform(1, _IMPORT_LIMIT, shape), random.uniform(0.1, 2.5, shape[1])
    return _dataset(load, np.tile(pv, (shape[0], 1)), 1.5, 1)


def _stages(slots: int) -> Integers:
    """The thesis only draws the timing: high from 11:00 to 17:00, middle from 07:00 to 19:00."""
    hour = np.arange(slots) % DAY // 12
    return np.asarray(((hour >= 7) & (hour < 19)) * 1 + ((hour >= 11) & (hour < 17)))


def _dataset(load: Floats, pv: Floats, capacity: float, size: int) -> xr.Dataset:
    site = {
        "import_limit": _IMPORT_LIMIT,
        "charge_limit": 1.98,
        "discharge_limit": 1.98,
        "capacity": capacity,
        "initial_energy": capacity / 2,
        "charge_entry_cost": 0.001,
        "discharge_entry_cost": 0.001,
    }
    return xr.Dataset(
        {
            "load": (SERIES, load),
            "pv": (SERIES, pv),
            "buy_price": ("time", _PRICE[_stages(load.shape[1])]),
            **{name: size * value for name, value in site.items()},
            "step_hours": 24 / DAY,
        }
    )
