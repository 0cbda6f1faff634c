from datetime import date, datetime, time

import openpyxl
import pandas as pd
import pytest

from mosaik_flex import InputError
from mosaik_flex.series import read_series
from tests.series.samples import brief

VALUES = [1.234, 2.345, 3.456]
EXPECTED = ("2024-03-14T23:00:00Z", 3600, VALUES)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def hourly(cells):
    return [cells(hour, value) for hour, value in enumerate(VALUES)]


NATIVE = [["t", "v"], *hourly(lambda h, v: [datetime(2024, 3, 15, h), v])]


@pytest.mark.parametrize(
    "rows",
    [
        NATIVE,
        [["Prices"], [], *([None, *row] for row in NATIVE), [None, "Total", 7.035]],
        [["Date", "Time", "v"], *hourly(lambda h, v: [date(2024, 3, 15), time(h), v])],
        [["Date", "v"], *hourly(lambda h, v: [45366 + h / 24, v])],
        [["t", "v"], *hourly(lambda h, v: [f"15.03.2024 {h}:00", f"{v}0".replace(".", ",")])],
        [["t,v"], *hourly(lambda h, v: [f"2024-03-15 0{h}:00,{v}"])],
    ],
)
def test_a_workbook_is_read(tmp_path, rows):
    path = workbook(tmp_path, Notes=[["Read me"]], Data=rows)
    assert brief(read_series(path, timezone="Europe/Berlin")) == EXPECTED


def test_several_sheets_need_the_option(tmp_path):
    path = workbook(tmp_path, Prices=NATIVE, Load=[*NATIVE, [datetime(2024, 3, 15, 3), "x"]])
    with pytest.raises(InputError, match="`sheet` to one of 'Prices', 'Load'"):
        read_series(path)
    assert brief(read_series(path, timezone="Europe/Berlin", sheet="prices")) == EXPECTED
    with pytest.raises(InputError, match="sheet 'Load', row 5, column 'v': 'x' is no number"):
        read_series(path, timezone="UTC", sheet="Load")
    with pytest.raises(InputError, match="Did you mean 'Load'"):
        read_series(path, sheet="Loads")


def test_a_cell_shown_as_percent_is_divided_once(tmp_path):
    path = workbook(tmp_path, Data=[["t", "v [%]"], *NATIVE[1:]])
    book = openpyxl.load_workbook(path)
    for cell in book.active["B"]:
        cell.number_format = "0.0%"
    book.save(path)
    series = read_series(path, timezone="UTC")
    assert (series.values.tolist(), series.unit) == (pytest.approx(VALUES), None)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_parquet_from_pandas_is_read(tmp_path, zone, kind):
    index = pd.date_range("2024-03-15", periods=4, freq="h", tz=zone)
    pd.DataFrame({"v": [*VALUES, None]}, index, dtype=kind).to_parquet(tmp_path / "a.parquet")
    series = read_series(tmp_path / "a.parquet", timezone="UTC" if zone else "Europe/Berlin")
    assert brief(series) == (*EXPECTED[:2], [*VALUES, None])
