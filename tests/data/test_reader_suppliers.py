"""Made-up readings in the forms of particular suppliers, through both clock changes."""

import numpy as np
import pandas as pd
import pytest

from esopt.data.readers import describe_file, read
from esopt.errors import InputError

ZONE, HOUR = "Europe/Madrid", pd.Timedelta(hours=1)
SPRING, AUTUMN = (
    pd.date_range(first, last, freq="h", tz=ZONE, inclusive="left")
    for first, last in (("2024-03-30", "2024-04-02"), ("2024-10-26", "2024-10-29"))
)
VALUES = np.random.default_rng(2).integers(20, 900, 73) / 1000
AT = "{s:%Y-%m-%d %H:%M}"


def lines(row, starts=AUTUMN):
    """`s` and `e` are a slot's ends, `n` its number in the day, `total` a counter at its start."""
    totals = 5000 + np.append(0, VALUES.cumsum())
    return [
        row.format(
            s=start,
            e=start + HOUR,
            utc_end=(start + HOUR).tz_convert("UTC"),
            n=(start - start.normalize()) // HOUR + 1,
            v=VALUES[at],
            total=round(totals[at], 3),
            season=f" ({start:%Z})" if start.day in (27, 31) and 0 < start.hour < 4 else "",
        )
        for at, start in enumerate(starts)
    ]


def assert_same(array, starts=AUTUMN):
    np.testing.assert_array_equal(array["time"], starts.tz_convert(None))
    np.testing.assert_allclose(array.squeeze(), VALUES[: len(starts)])


FORMS = {
    "numbered hours": ("cups;fecha;hora;consumo_kWh", "ES01;{s:%Y/%m/%d};{n:02}:00;{v}"),
    "hard spaces": ("Period,Usage (kWh)", AT + "\xa0to\xa0{e:%Y-%m-%d %H:%M},{v}"),
    "ends in UTC": ("timestamp (UTC),kWh", "{utc_end:%Y-%m-%d %H:%M},{v}"),
    "a row for each direction": ("Data;kWh;Rodzaj", f"{AT};{{v}};pobór\n{AT};0.1;oddanie"),
    "signs of active energy": ("Zeit;A+ [kWh];A- [kWh]", AT + ";{v};0.1"),
    "OBIS codes": ("Zeit;1.29.0 [kWh];2.29.0 [kWh]", AT + ";{v};0.1"),
    "self-consumption": ("Time,Consumption (kWh),Self Consumption (kWh)", AT + ",{v},0.1"),
    "a battery's import": ("Time,Grid import (kWh),Battery import (kWh)", AT + ",{v},0.1"),
    "an empty remark": ("Datum;Energiemenge in kWh;Ersatzwert", AT + ";{v};"),
    "Unix time too": ("epochTimestamp,kWh,dateTime", "1729900000,{v}," + AT),
    "voltages": ("time,Consumption kWh,Min V", AT + ",{v},228.1"),
    "a unit beside a price": ("from,unitPrice,consumption,consumptionUnit", AT + ",1.2,{v},kWh"),
}


@pytest.mark.parametrize("starts", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("form", FORMS)
def test_one_meter_is_one_household(write, form, starts):
    header, row = FORMS[form]
    path = write(header, *lines(row, starts))
    assert_same(read(load=path, timezone=ZONE)["load"], starts)
    totals = [one.get("total_kwh") for one in describe_file(path, timezone=ZONE).series.values()]
    assert pytest.approx(VALUES[: len(starts)].sum()) in totals


DOUBTFUL = {
    "Delivered": ("time,Delivered,Received", AT + ",{v},0.1"),
    "AE_kWh": ("CUPS;Fecha;AE_kWh;AS_kWh", f"ES01;{AT};{{v}};0.1"),
    "in": ("time,direction,kWh", f"{AT},in,{{v}}\n{AT},out,0.1"),
    "Verbrauch": ("Zeit,Kosten,Rest,Verbrauch", AT + ",2.5,0.1,{v}"),
}


@pytest.mark.parametrize("column", DOUBTFUL)
def test_a_meters_quantities_are_not_taken_for_households(write, column):
    header, row = DOUBTFUL[column]
    path = write(header, *lines(row))
    with pytest.raises(InputError, match=f"as in column='{column}'"):
        read(load=path, timezone=ZONE)
    assert_same(read(load=path, timezone=ZONE, column=column)["load"])


@pytest.mark.parametrize("every", [1, -1])
@pytest.mark.parametrize("standing", [0, 12.5])
def test_a_register_that_stands_still_beside_a_counter(write, standing, every):
    path = write("Zeit;1.8.0 [kWh];2.8.0 [kWh]", *lines(f"{AT};{{total}};{standing}")[::every])
    data = read(load=path, pv=path, timezone=ZONE)
    assert_same(data["load"], AUTUMN[:-1])
    np.testing.assert_array_equal(data["pv"], 0)


@pytest.mark.parametrize("starts", [SPRING, AUTUMN], ids=["spring", "autumn"])
def test_prices_that_name_the_season_only_at_a_clock_change(write, starts):
    header = "MTU (CET/CEST),Day-ahead Price (EUR/kWh),Intraday Price (EUR/kWh)"
    row = "{s:%d/%m/%Y %H:%M:%S}{season} - {e:%d/%m/%Y %H:%M:%S},{v},"
    assert_same(read(buy_price=write(header, *lines(row, starts)))["buy_price"], starts)


def test_a_price_beside_a_column_of_units_is_no_energy(write):
    path = write("from,unitPrice,consumption,consumptionUnit", *lines(AT + ",1.2,{v},kWh"))
    assert describe_file(path, timezone=ZONE).series["unitPrice"]["mean_price"] == 1.2


def test_an_unwanted_column_can_be_left_out(write):
    path = write("time,TOTALDEMAND,RRP", *lines(AT + ",7000.5,{v}"))
    with pytest.raises(InputError, match="To leave it out, choose the others with column"):
        describe_file(path, timezone=ZONE, unit="AUD/MWh")


def test_whole_days_of_utc_start_their_slots_in_any_zone(write):
    starts = pd.date_range("2024-01-13", periods=48, freq="h", tz="UTC")
    path = write("time (UTC),kWh", *lines(AT + ",{v}", starts))
    assert_same(read(load=path, timezone=ZONE)["load"], starts)
