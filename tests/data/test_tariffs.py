import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import esopt as es
from esopt.data.tariffs import Tariff
from esopt.data.time import time_coordinates
from esopt.errors import InputError
from esopt.readers import read

NIGHT = [{"price": 0.10, "hours": "00:00-07:00"}, {"price": 0.30}]


def slots(start, end, step="1h", zone=None):
    stamps = pd.date_range(start, end, freq=step, tz=zone, inclusive="left")
    return xr.Dataset(coords=time_coordinates(stamps))


def prices(bands, data, **terms):
    return Tariff(buy_price=bands, **terms).inputs(data)["buy_price"].values


def test_a_flat_tariff_needs_no_dates():
    tariff = Tariff.from_mapping({"buy_price": 0.3, "sell_price": 0.05, "demand_charge": 10})
    expected = {"buy_price": 0.3, "sell_price": 0.05, "demand_charge": 10}
    assert tariff.inputs(xr.Dataset()) == expected


@pytest.mark.parametrize(
    ("start", "end", "count", "bill"),
    [("2025-03-30", "2025-03-31", 46, 5.70), ("2025-10-26", "2025-10-27", 50, 5.90)],
)
def test_bands_follow_the_clock_changes(write, start, end, count, bill):
    stamps = pd.date_range(start, end, freq="30min", tz="Europe/London", inclusive="left")
    offsets = write("time,kW", *(f"{stamp.isoformat()},1" for stamp in stamps))
    for data in (read(load=offsets), read(load=offsets, timezone="Europe/London")):
        found = prices(NIGHT, data)
        assert (len(found), found.sum() / 2) == (count, pytest.approx(bill))
    zoned_index = xr.Dataset(coords={"time": stamps})
    assert prices(NIGHT, zoned_index).sum() / 2 == pytest.approx(bill)


def test_a_slot_across_an_edge_gets_the_weighted_price():
    bands = [{"price": 0.1, "hours": "23:30-07:15"}, {"price": 0.3, "hours": "7:15-23:30"}]
    found = prices(bands, slots("2025-01-13", "2025-01-14"))
    assert found[[6, 7, 8, 23]] == pytest.approx([0.1, 0.25, 0.3, 0.2])


@given(st.integers(0, 1439), st.integers(1, 1439), st.sampled_from([5, 30, 45, 60, 120, 1440]))
def test_the_cost_of_a_day_does_not_depend_on_the_step(start, length, minutes):
    hours = "-".join(f"{m % 1440 // 60}:{m % 60:02}" for m in (start, start + length))
    data = slots("2025-01-13", "2025-01-15", f"{minutes}min", "Asia/Kathmandu")
    found = prices([{"price": 1, "hours": hours}, {"price": 0}], data)
    assert found.sum() * minutes == pytest.approx(2 * length)


def test_seasons_wrap_round_the_year_and_holidays_are_sundays():
    bands = [{"price": 2, "season": "15 dec - 28 feb", "days": "weekdays"}, {"price": 1}]
    data = slots("2023-12-01", "2024-03-05", "24h")
    found = pd.Series(prices(bands, data, holidays=["2023-12-25"]), data["time"])
    days = ["2023-12-14", "2023-12-15", "2023-12-16", "2023-12-25", "2024-02-29", "2024-03-01"]
    assert found[days].tolist() == [1, 2, 1, 1, 2, 1]


def test_a_real_tariff(real_data):
    data = read(buy_price=real_data / "community" / "prices.csv")
    bands = [
        {"price": 0.54, "hours": "16-21", "season": "jun-sep", "days": "mon-fri"},
        {"price": 0.40, "hours": "16-21", "season": [6, 7, 8, 9], "days": ["sat", "Sunday"]},
        {"price": 0.22, "hours": "21-16", "season": "June to September"},
        {"price": 0.50, "hours": "16-21", "season": "oct-may"},
        {"price": 0.21},
    ]
    np.testing.assert_array_equal(prices(bands, data), data["buy_price"])


def test_a_series_with_a_markup_is_put_on_the_slots_of_the_data():
    spot = pd.Series([9, 0.1, -0.2, 9], pd.date_range("2025-01-12 23:00", periods=4, freq="1h"))
    tariff = Tariff(buy_price=spot, markup=0.1, vat=0.25, sell_price=spot, sell_markup=-0.01)
    inputs = tariff.inputs(slots("2025-01-13", "2025-01-13 02:00", "30min"))
    assert inputs["buy_price"].values == pytest.approx([0.25, 0.25, -0.125, -0.125])
    assert inputs["sell_price"].values == pytest.approx([0.09, 0.09, -0.21, -0.21])
    with pytest.raises(InputError, match=r"no value for 2 .* first at 2025-01-13 03:00"):
        tariff.inputs(slots("2025-01-13", "2025-01-13 05:00"))
    with pytest.raises(InputError, match="time zone"):
        tariff.inputs(slots("2025-01-13", "2025-01-13 02:00", zone="UTC"))


def test_a_markup_on_the_prices_in_the_data():
    data = slots("2025-01-13", "2025-01-13 02:00").assign(buy_price=("time", [0.1, 0.2]))
    inputs = Tariff(markup=0.1).inputs(data.assign(sell_price=0.04))
    assert (inputs["buy_price"].values, inputs["sell_price"]) == (pytest.approx([0.2, 0.3]), 0.04)


def test_bands_are_not_laid_on_utc_for_want_of_a_zone(write):
    data = read(load=write("time,kW", "2025-07-01T05:00Z,1", "2025-07-01T06:00Z,1"))
    with pytest.raises(InputError, match="only gives UTC"):
        prices(NIGHT, data)
    assert prices(NIGHT, data, timezone="Europe/London").tolist() == [0.1, 0.3]
    with pytest.raises(InputError, match="no dates"):
        prices(NIGHT, xr.Dataset({"load": ("time", [1, 2])}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"buy_price": NIGHT[:1]}, "no band covers 07:00-24:00 on Mondays"),
        ({"buy_price": [{"price": 1, "season": "jan-nov"}]}, "season of 1 December"),
        (
            {"buy_price": [*NIGHT, {"price": 1, "days": "sun"}]},
            "1 and 3 both cover 00:00-07:00 on Sun",
        ),
        ({"buy_price": [*NIGHT, {"price": 1}]}, "2 bands for all other times"),
        ({"buy_price": [{"price": 1, "hours": "7-25"}]}, "band 1: hours must be like"),
        ({"buy_price": [{"price": 1, "days": 1}]}, "days must be like"),
        ({"buy_price": [{"price": 1, "season": "31 feb"}]}, "season must be like"),
        ({"buy_price": [{"price": 1, "hour": "7-9"}]}, "Did you mean 'hours'"),
        ({"buy_price": [{"hours": "7-9"}]}, "price must be a number"),
        ({"buy_price": float("nan")}, "must be a number"),
        ({"buy_price": xr.DataArray(80, attrs={"units": "EUR/MWh"})}, "is in EUR/MWh"),
        ({"mark_up": 0.1}, "Did you mean 'markup'"),
        ({"vat": 19}, "0.19"),
        ({"demand_charge": -1}, "at least 0"),
        ({"holidays": ["Christmas"]}, "a holiday must be a date"),
    ],
)
def test_a_faulty_tariff(table, message):
    with pytest.raises(InputError, match=message):
        Tariff.from_mapping(table)


def test_a_tariff_in_words():
    tariff = pickle.loads(pickle.dumps(Tariff(buy_price=NIGHT, sell_price=0.05, demand_charge=10)))
    assert str(tariff) == (
        "Imports cost 0.1 per kWh at 00:00-07:00; 0.3 at all other times. Exports earn 0.05 per "
        "kWh. Each month's highest import costs 10 per kW. Hours are in local time."
    )


@pytest.mark.parametrize(("model", "price"), [("home", "demand_charge"), ("sharing", "sell_price")])
def test_a_price_that_the_model_lacks_is_traced_to_the_tariff(model, price):
    tariff = Tariff(buy_price=0.3, **{price: 0.1})
    with pytest.raises(InputError, match=f"the tariff sets {price}, which {model} does not have"):
        getattr(es.models, model)(es.synthetic_homes(1, 1)[["load"]], capacity=50, tariff=tariff)


@pytest.mark.parametrize("name", ["buy_price", "sharing_fee"])
def test_bands_given_to_a_builder_are_sent_to_the_tariff(name):
    bands = [{"price": 0.1, "hours": "22:00-06:00"}, {"price": 0.2}]
    inputs = {"load": [[1.0] * 24] * 2, "buy_price": 0.3, "capacity": 1, name: bands}
    with pytest.raises(es.InputError, match=rf"^{name} is a list of tables.*es\.Tariff"):
        es.models.community(metering="virtual", **inputs)
