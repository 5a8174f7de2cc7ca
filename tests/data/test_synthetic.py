import numpy as np
import pytest

from esopt.data.synthetic import synthetic_homes
from esopt.errors import InputError


def test_shape_labels_and_units():
    data = synthetic_homes(3, 2, step_hours=0.5)
    assert dict(data.sizes) == {"household": 3, "time": 96}
    assert list(data.household.values) == ["home_01", "home_02", "home_03"]
    assert data.time[0] == np.datetime64("2025-06-02")
    assert [data[name].units for name in data] == ["kW", "kW", "money/kWh"]


def test_the_seed_decides():
    assert synthetic_homes(seed=4).identical(synthetic_homes(seed=4))
    assert not synthetic_homes(seed=4)["load"].equals(synthetic_homes(seed=5)["load"])


@pytest.mark.parametrize("step_hours", [0.25, 1, 2])
def test_a_year_is_plausible(step_hours):
    data = synthetic_homes(12, 365, start="2025-01-01", step_hours=step_hours)
    assert 3000 < data["load"].mean("household").sum() * step_hours < 7000
    assert data["load"].min() > 0
    assert (data.pv.sum("time") == 0).sum() == 3
    hourly = data.mean("household").groupby("time.hour").mean()
    assert hourly["load"].sel(hour=18) > 2 * hourly["load"].sel(hour=2)
    assert hourly.pv.sel(hour=0) == 0
    monthly = data.mean("household").groupby("time.month").mean()
    assert monthly.pv.sel(month=6) > 3 * monthly.pv.sel(month=12)
    assert monthly["load"].sel(month=12) > monthly["load"].sel(month=6)


def test_days_are_local_calendar_days():
    data = synthetic_homes(1, 1, start="2025-10-26", timezone="Europe/London")
    assert data.sizes["time"] == 25
    assert data.time[0] == np.datetime64("2025-10-25T23:00")
    assert (data.buy_price == data.buy_price.min()).sum() == 8


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("households", 0),
        ("households", 10**9),
        ("days", 1.5),
        ("step_hours", 0.7),
        ("step_hours", float("nan")),
        ("start", "soon"),
        ("start", ""),
        ("seed", -1),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(InputError, match=name):
        synthetic_homes(**{name: value})
