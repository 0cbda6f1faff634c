import pytest

from mosaik_flex import InputError
from mosaik_flex.series import read_series
from tests.series.samples import brief, rows


@pytest.mark.parametrize(
    ("fill", "values"),
    [
        (None, [None, 2, None, None, 8, 9, None]),
        ("zero", [0, 2, 0, 0, 8, 9, 0]),
        ("previous", [None, 2, 2, 2, 8, 9, 9]),
        ("linear", [None, 2, 4, 6, 8, 9, None]),
    ],
)
def test_empty_cells_and_absent_rows_are_gaps(file, fill, values):
    lines = rows("2024-01-01", 60, ["", 2, "-", "absent", 8, 9, ""])
    del lines[3]
    assert brief(read_series(file("t;v", *lines), timezone="UTC", fill=fill))[2] == values


@pytest.mark.parametrize(("unit", "part"), [("EUR/MWh", 8), ("MW", 8), ("MWh", 2)])
def test_a_change_from_hours_to_quarter_hours(file, unit, part):
    lines = rows("2025-09-30 12:00", 60, [8] * 12) + rows("2025-10-01", 15, [1] * 20)
    del lines[10]
    _, step, values = brief(read_series(file(f"t;v [{unit}]", *lines), timezone="UTC"))
    assert (step, values) == (900, [part] * 40 + [None] * 4 + [part] * 4 + [1] * 20)


def test_ranges_tell_how_long_a_row_lasts(file):
    ranges = ("00:00 - 01:00;1", "01:00 - 01:30;2", "02:00 - 02:30;3")
    series = read_series(file(*(f"15.01.2024 {cell}" for cell in ranges)), timezone="UTC")
    assert brief(series)[1:] == (1800, [1, 1, 2, None, 3])


def test_local_days_and_months_keep_their_energy(file):
    days = file("t;kWh", *rows("2024-03-29", 1440, [24, 24, 23, 24], "%d.%m.%Y;"))
    assert brief(read_series(days, timezone="Europe/Berlin"))[1:] == (3600, [1] * 95)
    months = file("t;kWh", "2024-01-01;31", "2024-02-01;29", "2024-03-01;31", "2024-04-01;30")
    assert brief(read_series(months, timezone="UTC"))[1:] == (86_400, [1] * 121)


def test_a_time_off_the_grid_is_refused_unless_values_hold(file):
    path = file(*rows("2024-01-01", 60, [1, 2, 3]), "2024-01-01 02:40;4")
    with pytest.raises(InputError, match=r"line 4.*2400 s after.*`fill`"):
        read_series(path, timezone="UTC")
    held = brief(read_series(path, timezone="UTC", fill="previous"))
    assert held[1:] == (1200, [1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 4])


def test_two_values_for_one_time_name_both_lines_and_the_cure(file):
    lines = rows("2024-01-01", 60, ["DE;1", "DE;2"]) + rows("2024-01-01", 60, ["FR;3", "FR;4"])
    path = file("t;area;v", *lines)
    with pytest.raises(InputError, match=r"line 4.*line 2.*`where`, such as area=DE"):
        read_series(path, timezone="UTC")
    assert brief(read_series(path, timezone="UTC", where={"area": "FR"}))[2] == [3, 4]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["t;v", "2024-01-01;1"], "only row.*`step_s`"),
        (["t;a;b", *rows("2024-01-01", 60, ["1;2", "3;4"])], "`column` to one of 'a', 'b'"),
        (["t;v", *rows("2024-01-01", 60, ["-", "-"])], "has no values"),
        (["t;v", "2024-01-01;1", ";2", "2024-01-03;3"], "line 3.*a value but no time"),
        (["t;v", "oops;1", "2024-01-02;2", "2024-01-03;3"], "line 2.*'oops' is no time"),
        (["t;v", "1704067200;1", "x;2", "1704074400;3"], "line 3.*'x' is no time"),
        (["t;v", *rows("2024-01-01", 1, [1, 2, 3]), "2204-01-01 00:03;4"], "line 5.*limit"),
    ],
)
def test_what_is_no_series_is_refused(file, lines, message):
    with pytest.raises(InputError, match=message):
        read_series(file(*lines), timezone="UTC")
