"""Made-up days in the paper's setting. The tariff is its Table 2; it prints no profiles."""

import numpy as np
import xarray as xr

from esopt.data.axes import Floats
from esopt.models.cluster.prices import ess_prices
from esopt.parts.site import SERIES

_SELL_PRICE = 0.34
_KINDS = np.array(
    [  # base load, peak above it, the peak's hour and width, solar, wind
        [75, 180, 14, 3.5, 75, 170],  # offices
        [90, 180, 20, 2.0, 65, 175],  # homes
        [180, 190, 13, 4.5, 90, 150],  # a factory
        [68, 100, 19, 2.8, 150, 270],  # a village that exports
    ]
)


def synthetic_cluster(microgrids: int, slots: int, seed: int) -> xr.Dataset:
    """Up to 96 slots divide one day, and more are quarter-hours. Nights are windy."""
    random, step = np.random.default_rng(seed), max(24 / slots, 0.25)
    hour = step * np.arange(slots) % 24
    base, peak, centre, width, solar, wind = _KINDS[np.arange(microgrids) % 4].T[..., None]

    def varied(shape: Floats) -> tuple[tuple[str, ...], Floats]:
        size = random.uniform(0.9, 1.1, (microgrids, 1))
        return SERIES, (shape * size * random.uniform(0.88, 1.12, shape.shape)).round(1)

    dear = ((hour >= 8) & (hour < 11)) | ((hour >= 18) & (hour < 23))
    buy_price = np.select([(hour < 7) | (hour >= 23), dear], [0.47, 1.09], 0.87)
    data = xr.Dataset(
        {
            "load": varied(base + peak * np.exp(-0.5 * ((hour - centre) / width) ** 2)),
            "pv": varied(solar * np.maximum(np.sin(np.pi * (hour - 6) / 12), 0)),
            "wind": varied(wind * (0.63 + 0.37 * np.cos(np.pi * (hour - 2) / 12))),
            "buy_price": ("time", buy_price),
        }
    )
    prices = ess_prices(
        data,
        base_buy_price=0.75 * buy_price + 0.1,
        base_sell_price=0.42,
        buy_price_swing=0.05,
        sell_price_swing=0.05,
    )
    return data.assign(
        {name: price.variable.round(4) for name, price in prices.items()},
    ).assign(
        sell_price=_SELL_PRICE,
        capacity=750.0 * microgrids,
        step_hours=step,
        # A few long slots may offer no way to replace what the battery loses.
        self_discharge=0.001 if slots >= 12 else 0.0,
    )
