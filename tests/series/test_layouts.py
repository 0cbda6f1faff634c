"""Tables side by side, times in the header, legends and remarks."""

import pytest

from mosaik_flex import InputError
from mosaik_flex.series import read_series
from tests.series.samples import brief, rows

MIDNIGHT = "2024-01-14T23:00:00Z"
BERLIN = "Europe/Berlin"


def read(path, column=None, **options):
    return brief(read_series(path, column, BERLIN, **options))


def beside(left, right, between=";"):
    """Two tables with their headers. The shorter is filled up with empty cells."""
    count = max(len(left), len(right))
    padded = [[*t, *[";" * t[0].count(";")] * (count - len(t))] for t in (left, right)]
    return [between.join(pair) for pair in zip(*padded, strict=True)]


@pytest.mark.parametrize("between", [";", ";;"])
@pytest.mark.parametrize("days_first", [False, True])
@pytest.mark.parametrize(
    ("header", "pattern"),
    [("Zeit;{}", "%d.%m.%Y %H:%M;"), ("Datum;Uhrzeit;{}", "%d.%m.%Y;%H:%M;")],
)
def test_each_of_two_tables_has_its_own_times(file, header, pattern, days_first, between):
    values = [index % 7 for index in range(200)]
    quarters = [header.format("Viertel"), *rows("2024-01-15", 15, values, pattern)]
    days = [header.format("Summe"), *rows("2024-01-15", 1440, [7, 9], pattern)]
    path = file(*beside(*([days, quarters] if days_first else [quarters, days]), between))
    assert read(path, "Viertel") == (MIDNIGHT, 900, values)
    assert read(path, "Summe") == (MIDNIGHT, 86_400, [7, 9])


def test_tables_with_the_same_header_go_by_number_and_keep_their_own_units(file):
    def table(unit, *lines):
        return [f"{unit};;", "FROM;TO;VALUE", *lines]

    left = table("kW", "15.01.2024 00:00;15.01.2024 00:15;1", "15.01.2024 00:15;15.01.2024 00:30;2")
    days = (f"{day}.01.2024 00:00;{day + 1}.01.2024 00:00;{day - 8}" for day in (15, 16))
    path = file(*beside(left, table("kWh", *days)))
    assert read(path, "3") == read(path, time_column="1") == (MIDNIGHT, 900, [1, 2])
    assert read(path, "6") == read(path, "6", time_column="4") == (MIDNIGHT, 86_400, [7, 8])
    assert [read_series(path, number, BERLIN).unit for number in "36"] == ["kW", "kWh"]


def test_values_may_stand_before_their_times(file):
    tables = [
        [f"{name};Start", *(f"{value};2024-01-{day} 0{value}:00" for value in (0, 1))]
        for name, day in (("a", 15), ("b", 20))
    ]
    path = file(*beside(*tables))
    assert [read(path, name)[0] for name in "ab"] == [MIDNIGHT, "2024-01-19T23:00:00Z"]


def test_a_shorter_table_is_one_although_its_times_are_called_ends(file):
    left = ["Beginn;a", *rows("2024-01-15", 60, [1, 2, 1])]
    path = file(*beside(left, ["Ende;b", *rows("2024-01-16", 1440, [5, 6])]))
    assert read(path, "b") == (MIDNIGHT, 86_400, [5, 6])


def test_two_tables_may_share_their_dates(file):
    left = ["Datum;Zeit;a", *rows("2024-01-15", 15, [1, 2, 1], "%d.%m.%Y;%H:%M;")]
    path = file(*beside(left, ["Zeit;b", *rows("2024-01-15", 60, [5, 6], "%H:%M;")]))
    assert (read(path, "a"), read(path, "b")) == (
        (MIDNIGHT, 900, [1, 2, 1]),
        (MIDNIGHT, 3600, [5, 6]),
    )


def test_values_in_a_table_without_times_are_a_warning(file):
    left = ["Zeit;a", *rows("2024-01-15", 60, [1, 2, 1])]
    with pytest.warns(UserWarning, match="may belong to another table"):
        read(file(*beside(left, ["Monat;b", "Januar;5", "Februar;6"], ";;")), "b")


def test_a_second_zone_is_a_second_table_only_if_its_times_are_others(file):
    local = ["time;a", *rows("2024-01-15", 60, [1, 2])]
    same = ["time (UTC);b", *rows("2024-01-14 23:00", 60, [3, 4])]
    later = ["time (UTC);b", *rows("2024-02-01", 60, [3, 4])]
    for right, start in ((same, MIDNIGHT), (later, "2024-02-01T00:00:00Z")):
        path = file(*beside(local, right))
        assert (read(path, "a"), read(path, "b")) == (
            (MIDNIGHT, 3600, [1, 2]),
            (start, 3600, [3, 4]),
        )


@pytest.mark.parametrize(
    ("day", "names", "start", "step_s"),
    [
        ("15/01/2024", range(1, 25), MIDNIGHT, 3600),
        ("15/01/2024", range(24), MIDNIGHT, 3600),
        ("31/03/2024", range(1, 24), "2024-03-30T23:00:00Z", 3600),
        ("27/10/2024", range(1, 26), "2024-10-26T22:00:00Z", 3600),
        ("15/01/2024", [f"H{1 + n // 4}Q{1 + n % 4}" for n in range(96)], MIDNIGHT, 900),
        ("15/01/2024", [f"{n:02}:00" for n in range(24)], MIDNIGHT, 3600),
        ("", [f"2024-01-15 0{n}:00" for n in range(3)], MIDNIGHT, 3600),
    ],
)
def test_a_row_for_each_series(file, day, names, start, step_s):
    values = [index % 5 + 0.5 for index in range(len(names))]
    path = file(
        f"Mercado;Emitido 14/01/2024 - 13:00;;{day};Precio;;",
        "",
        ";".join(["", *map(str, names), ""]),
        ";".join(["Energía (MWh)", *["  7,0"] * len(names), ""]),
        ";".join(["Precio zona B (EUR/MWh)", *(f"  {v}".replace(".", ",") for v in values), ""]),
    )
    series = read_series(path, "zona B", BERLIN)
    assert (brief(series), series.unit) == ((start, step_s, values), "EUR/MWh")


def test_a_row_for_each_day_and_series(file):
    lines = [
        ";".join([f"{day}.01.2024", name, *[str(day + more)] * 24])
        for day in (15, 16)
        for name, more in (("North", 0), ("South", 10))
    ]
    path = file(";".join(["Day", "Area", *map(str, range(1, 25))]), *lines)
    expected = (MIDNIGHT, 3600, [25] * 24 + [26] * 24)
    assert read(path, "South") == read(path, where={"Area": "South"}) == expected


@pytest.mark.parametrize(("name", "pattern", "first"), [("Zeit", "{:02}:00", 0), ("Hour", "{}", 1)])
def test_a_column_for_each_day(file, name, pattern, first):
    lines = [f"{pattern.format(first + hour)};{hour % 3};{hour % 5}" for hour in range(24)]
    series = read_series(
        file("Prices in EUR/MWh", f"{name};15.01.2024;16.01.2024", *lines), None, BERLIN
    )
    values = [hour % divisor for divisor in (3, 5) for hour in range(24)]
    assert (brief(series), series.unit) == ((MIDNIGHT, 3600, values), "EUR/MWh")


@pytest.mark.parametrize(
    "times", [("1705273200", "1705276800"), ("2024-01-15 00:00", "2024-01-15 01:00")]
)
def test_numbered_households_are_no_hours(file, times):
    numbers = range(1, 25)
    lines = (",".join([time, *(f"{n}.{row}5" for n in numbers)]) for row, time in enumerate(times))
    path = file(",".join(["time", *map(str, numbers)]), *lines)
    assert read(path, "7") == (MIDNIGHT, 3600, [7.05, 7.15])


@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize(
    "legend",
    [
        "WD: direction (0 = N, 90 = E) (degree)",
        "WD = direction, clockwise, from north",
        "Made-up values, 2001-2025",
        "* estimated, see note 2, page 4, line 7",
        "(c) 2024, someone, somewhere",
    ],
)
def test_a_legend_may_hold_the_separator(file, legend, above):
    table = ["time,G,WD", *rows("2024-01-15", 60, ["1.5,200", "2.5,210"], "%Y%m%d:%H%M,")]
    notes = ["G: irradiance (W/m2)", legend]
    series = read_series(
        file(*([*notes, "", *table] if above else [*table, "", *notes])), "G", BERLIN
    )
    assert (brief(series), series.unit) == ((MIDNIGHT, 3600, [1.5, 2.5]), "W/m2")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Zeit;kWh;;", ["0,1;;", "0,2;geschätzt;", "0,3;;"]),
        ("Zeit;kWh;;", ["0,1;;E", "0,2;;", "0,3;2. Ablesung;"]),
        ("Zeit;kWh", ["0,1", "0,2;geschätzt", "0,3"]),
        ("Zeit;kWh", ["0,1;ok", "0,2;ok", "0,3;Ersatzwert;Störung"]),
    ],
)
def test_remarks_beyond_the_header_are_left_out(file, header, cells):
    assert read(file(header, *rows("2024-01-15", 15, cells))) == (MIDNIGHT, 900, [0.1, 0.2, 0.3])


@pytest.mark.parametrize("header", ["time,kWh", "time,kWh,,"])
def test_a_decimal_comma_is_not_taken_for_a_remark(file, header):
    with pytest.raises(InputError, match="line 3: has 3 cells"):
        read(file(header, *rows("2024-01-15", 15, ["1", "2,5", "3"], "%Y-%m-%d %H:%M,")), "kWh")
