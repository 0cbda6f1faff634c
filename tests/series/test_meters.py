"""Running totals, the times of readings, and the hour that spring skips."""

import warnings

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.series import read_series
from tests.series.samples import brief, rows

pytestmark = pytest.mark.filterwarnings("error")
MIDNIGHT = "2024-01-15T00:00:00Z"
USED = np.random.default_rng(0).integers(1, 90, 60) / 100


def read(path, column=None, timezone="UTC", **options):
    return brief(read_series(path, column, timezone, **options))


def readings(first, used=USED):
    return (first + np.append(0, np.cumsum(used))).round(2).tolist()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("name", "first"),
    [("Zaehlerstand", 500), ("Meter reading", 0), ("Bezug [kWh]", 0), ("1.8.0 [kWh]", 9000)],
)
def test_a_running_total_is_refused_until_its_rises_are_asked_for(file, name, first, order):
    path = file(f"t;{name}", *rows("2024-01-15", 15, readings(first))[::order])
    with pytest.raises(InputError, match=r"running total. Set `running_total`"):
        read(path)
    assert read(path, running_total=True) == (MIDNIGHT, 900, USED.tolist())
    assert read(path, running_total=False) == (MIDNIGHT, 900, readings(first))


@pytest.mark.parametrize(
    ("values", "rises"),
    [
        ([500.0, 500.1, 500.3, 500.6, 501.0, 500.999], [0.1, 0.2, 0.3, 0.4, None]),
        ([*readings(500)[:20], 0.5, 0.75], [*USED[:19], None, 0.25]),
        ([0, *readings(500)[:20]], [None, *USED[:19]]),
        ([500, 501, "", 504, 505], [1, 1.5, 1.5, 1]),
    ],
    ids=["dip", "new meter", "zero for a missing reading", "missing reading"],
)
def test_a_flawed_total_is_one_all_the_same(file, values, rises):
    path = file("t;Zählerstand", *rows("2024-01-15", 15, values))
    with pytest.raises(InputError, match="running total"):
        read(path)
    assert read(path, running_total=True) == (MIDNIGHT, 900, rises)


def test_a_total_with_neither_name_nor_unit_is_a_warning(file):
    with pytest.warns(UserWarning, match="running total"):
        assert read(file("t;v", *rows("2024-01-15", 15, readings(500))))[2] == readings(500)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Meter reading [kWh]", USED.tolist()),
        ("v [kWh]", list(range(48))),
        ("v [kWh]", readings(0)[::-1]),
        ("v [kWh]", [0.1, 0.3, 0.4, 0.9, 1.2, 1.3]),
        ("v [kW]", readings(500)),
    ],
)
def test_other_values_are_no_total(file, name, values):
    assert read(file(f"t;{name}", *rows("2024-01-15", 15, values)))[2] == values


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("since_last", [True, False])
def test_the_readings_tell_which_interval_a_consumption_belongs_to(file, since_last, order):
    used = ["", *USED] if since_last else [*USED, ""]
    cells = [f"{total};{own}" for total, own in zip(readings(500), used, strict=True)]
    path = file("Zeit;Zählerstand;Verbrauch", *rows("2024-01-15", 15, cells)[::order])
    assert read(path, "Verbrauch") == (
        ("2024-01-14T23:45:00Z", 900, [None, *USED])
        if since_last
        else (MIDNIGHT, 900, [*USED, None])
    )


def test_rises_show_beside_any_total_but_a_cumulative_sum_shifts_nothing(file):
    def path(name, used):
        cells = [f"{total};{own}" for total, own in zip(readings(9), used, strict=True)]
        return file(f"t;{name};v", *rows("2024-01-15", 15, cells))

    assert read(path("Stand", ["", *USED]), "v")[0] == "2024-01-14T23:45:00Z"
    assert read(path("Cumulative", [9, *USED]), "v")[0] == MIDNIGHT
    with pytest.warns(UserWarning, match="as 'Counter' shows"):
        assert read(path("Counter", [9, *USED]), "v")[0] == "2024-01-14T23:45:00Z"


def test_times_of_readings_are_a_warning_until_their_marks_are_set(file):
    path = file("Ablesezeitpunkt;Verbrauch", *rows("2024-01-15", 15, [3, 1, 2]))
    with pytest.warns(UserWarning, match="`time_marks`"):
        read(path)
    assert read(path, time_marks="end")[0] == "2024-01-14T23:45:00Z"


def test_a_total_in_a_row_with_start_and_end_is_read_at_the_end(file):
    lines = [f"2024-01-15 0{h}:00;2024-01-15 0{h + 1}:00;{v}" for h, v in enumerate([7, 8, 10])]
    path = file("from;to;reading", *lines)
    assert read(path, running_total=True) == ("2024-01-15T01:00:00Z", 3600, [1, 2])


def test_a_days_sum_among_its_hours_is_left_out(file):
    hours = [f"2024-01-15 {h:02}:00;2024-01-15 {h + 1:02}:00;{h % 2}" for h in range(24)]
    path = file("from;to;kWh", "2024-01-15 00:00;2024-01-16 00:00;12", *hours)
    assert read(path) == (MIDNIGHT, 3600, [0, 1] * 12)
    with pytest.raises(InputError, match="same time"):
        read(file("from;to;kWh", "2024-01-15 00:00;2024-01-16 00:00;40", *hours))


@pytest.mark.parametrize("filler", ["", "-", 0, 3, None])
@pytest.mark.parametrize(("marks", "first"), [("end", "01:30"), ("start", "01:15")])
def test_the_skipped_hour_may_be_filled_in_any_way(file, marks, first, filler):
    lines = rows(f"2024-03-31 {first}", 15, [1, 2, 3, *[filler] * 4, 4, 5])
    path = file("Zeit;kW", *(line for line in lines if not line.endswith("None")))
    expected = ("2024-03-31T00:15:00Z", 900, [1, 2, 3, 4, 5])
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert read(path, None, "Europe/Berlin", time_marks=marks) == expected
    assert len(caught) == (filler in (0, 3))


@pytest.mark.parametrize("last", [3, 0])
def test_the_end_of_the_skipped_hour_may_repeat_its_beginning(file, last):
    path = file("t;kW", *rows("2024-03-31 01:45", 15, [2, 3, "", "", "", last, 4]))
    with pytest.warns(UserWarning, match="left out"):
        assert read(path, None, "Europe/Berlin", time_marks="end")[2] == [2, 3, 4]


def test_leaving_out_values_of_the_skipped_hour_is_a_warning(file):
    path = file("t;kW", *rows("2024-03-10 01:00", 60, [1, 0, 2]))
    with pytest.warns(UserWarning, match="left out.*such as -05:00"):
        assert read(path, None, "America/New_York")[2] == [1, 2]
    assert read(path, None, "-05:00")[2] == [1, 0, 2]


def test_two_registers_with_end_marks_cross_the_skipped_hour(file):
    skipped = [""] * 4
    bought = rows("2024-03-31 01:30", 15, [f"{v};in" for v in (1, 2, 3, *skipped, 4)])
    sold = rows("2024-03-31 01:30", 15, [f"{v};out" for v in (10, 20, 30, *skipped, 40)])
    path = file("t;kWh;code", *sorted(bought + sold))
    options = {"timezone": "Europe/Berlin", "time_marks": "end"}
    with pytest.raises(InputError, match=r"such as code=out\. The column also has 'in'"):
        read(path, **options)
    assert read(path, where={"code": "out"}, **options)[2] == [10, 20, 30, 40]


def test_a_total_may_be_read_as_the_clock_changes(file):
    cells = ("01:00;5", "02:00;6", "04:00;8", "05:00;9")
    path = file("t;kWh", *(f"2024-03-31 {cell}" for cell in cells))
    expected = ("2024-03-31T00:00:00Z", 3600, [1, 2, 1])
    assert read(path, None, "Europe/Berlin", running_total=True) == expected
