import csv

import h5py
import openpyxl
import pytest
import xarray as xr

import esopt as es


@pytest.fixture(scope="module")
def result():
    data = es.synthetic_homes(2, 2, start="2025-10-25", timezone="Europe/London")
    data = data.assign_coords(household=["=1+1", "<é>"])

    @es.constraint
    def daily_cap(m):
        daily = m.output("daily", m["discharge"].resample(time="1D").sum(), "kWh")
        return daily <= 1

    return es.solve(
        es.models.community(data, capacity=4, metering="separate", demand_charge=1) + daily_cap
    )


def test_netcdf_keeps_everything(result, tmp_path):
    result.to_netcdf(tmp_path / "result.nc")
    opened = es.open_result(tmp_path / "result.nc")
    xr.testing.assert_identical(opened.outputs, result.outputs)
    assert list(opened.duals) == list(result.duals)
    for name in result.duals:
        xr.testing.assert_identical(opened.duals[name], result.duals[name])
    assert (str(opened), opened.costs, opened.timings) == (
        str(result),
        result.costs,
        result.timings,
    )
    assert xr.load_dataset(tmp_path / "result.nc")["bill"] == result["bill"]


def test_other_files_are_refused(result, tmp_path):
    path = tmp_path / "result.nc"
    result.to_netcdf(path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["esopt_format_version"] = 2
    with pytest.raises(es.InputError, match=r"format version 2.*Upgrade"):
        es.open_result(path)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(es.InputError, match="damaged"):
        es.open_result(path)
    result.outputs.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(es.InputError, match="not a result saved by esopt"):
        es.open_result(path)


def test_csv_has_local_time_and_both_ends_of_each_slot(result, tmp_path):
    result.to_csv(tmp_path / "result.csv")
    rows = list(csv.DictReader((tmp_path / "result.csv").read_text().splitlines()))
    assert [row["time"] for row in rows[25:27]] == [
        "2025-10-26 01:00+01:00",
        "2025-10-26 01:00+00:00",
    ]
    assert [float(row["energy_end[<é>] (kWh)"]) for row in rows] == list(result["energy"][1, 1:])
    totals = (tmp_path / "result_totals.csv").read_text()
    assert f"household_bill,'=1+1,{result['household_bill'][0].item()},money" in totals


def test_a_workbook_holds_no_formula(result, tmp_path):
    result.to_xlsx(tmp_path / "result.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "result.xlsx")
    cells = [cell for sheet in workbook for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    assert workbook["slots"].max_row == 50


def test_a_failed_write_leaves_the_old_file(result, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "result.nc").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(es.InputError, match="No space left"):
        result.to_netcdf(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_unknown_names_are_suggested(result):
    with pytest.raises(KeyError, match="Did you mean 'bill'"):
        result["bil"]
    with pytest.raises(KeyError, match="Did you mean 'daily_cap'"):
        result.duals["dailycap"]


def test_households_in_another_order_stay_one_dimension():
    @es.part
    def shares(m):
        weight = xr.DataArray([0.75, 0.25], {"household": ["elm", "ash"]})
        m.output("share", m["grid_import"] * weight, "kW")
        fee = m.variable("fee", {"household": ["elm", "ash"]}, lower=weight)
        m.cost("fees", fee)

    load = {"ash": [1, 2], "elm": [3, 6]}
    problem = es.models.community(load=load, buy_price=1) + shares
    result = es.solve(problem)
    assert result["share"].transpose("household", "time").values.tolist() == [[1, 2], [3, 6]]
    assert result["fee"].to_series().to_dict() == {"ash": 0.25, "elm": 0.75}
    assert es.audit(problem, result).passed


def test_a_fast_path_says_where_duals_come_from():
    with pytest.raises(es.InputError, match='method="highs"'):
        es.solve(es.models.community(load=[1], buy_price=1)).duals["household"]
