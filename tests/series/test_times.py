import pytest

from mosaik_flex import InputError
from mosaik_flex.base.clock import iso_utc
from mosaik_flex.series import read_series, read_table
from tests.series.samples import brief, rows

BERLIN = "Europe/Berlin"


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-15T14:00:00.000000000+01:00",
        "2024-03-15 13:00Z",
        "2024-03-15 08:00-05:00",
        "2024-03-15 18:30:00 +0530",
        "2024-03-15 15:00 UTC+2",
        "2024-03-15 15:00 (EET)",
        "2024-03-15T14:00+01:00[Europe/Berlin]",
        "2024-03-15 13:00 Europe/London",
        "2024-03-15 13:59:59.999",
        "2024-03-15 14",
        "20240315T140000",
        "20240315:1400",
        "202403151400",
        "2024031514",
        "15.3.2024 klo 14.00",
        "15. 3. 2024, 14:00",
        "15.03.2024 - 14:00 Uhr",
        "15/03/24 14h00",
        "3/15/24 2 p.m.",
        "3/15/2024 2:00\u202fPM",
        "Freitag, 15. März 2024 14:00",
        "15. Mrz 24 14:00",
        "15 de marzo de 2024 14:00",
        "March 15th, 2024 at 2:00 PM",
        "15MAR2024:14:00:00",
        "Fri Mar 15 14:00:00 2024",
        "Fri Mar 15 2024 14:00:00 GMT+0100 (Central European Standard Time)",
        "14:00 15.03.2024",
        "2024年3月15日 14:00",
        "2024-03-15T13:00Z/2024-03-15T14:00Z",
        "1710507600",
        "1710507600000",
        "45366,58333",
    ],
)
def test_a_time_is_read(file, cell):
    assert iso_utc(read_table(file("t;v", f"{cell};1")).times("t", BERLIN)[0]) == (
        "2024-03-15T13:00:00Z"
    )


@pytest.mark.parametrize(
    "cell",
    ["30.02.2024 01:00", "28.02.2024 25:00", "28.02.2024 13:00 PM", "soon", "28.02.2024 1:61"],
)
def test_a_wrong_time_is_named_with_its_line(file, cell):
    path = file("t;v", "28.02.2024 00:00;1", f"{cell};2", "28.02.2024 02:00;3")
    with pytest.raises(InputError, match=f"line 3, column 't': '{cell}'"):
        read_series(path, timezone="UTC")


@pytest.mark.parametrize(
    "text",
    [
        "Hours;Date;v\n00 - 01;15-03-2024;1\n01 - 02;15-03-2024;2\n02 - 03;15-03-2024;3",
        "Date;Time;v\n15.03.2024;00:00-01:00;1\n;01:00-02:00;2\n;02:00-03:00;3",
        "Datum;Zeit;v\n15.03.2024;0.00;1\n15.03.2024;1.00;2\n15.03.2024;2.00;3",
        "date;hour;v\n20240315;0;1\n20240315;1;2\n20240315;2;3",
        "Year,Month,Day,Hour,Minute,v\n2024,3,15,0,0,1\n2024,3,15,1,0,2\n2024,3,15,2,0,3",
        "time v\n2024-03-15 00:00 1\n2024-03-15 01:00 2\n2024-03-15 02:00 3",
        "2024-03-15 00:00 1,0\n2024-03-15 01:00 2,0\n2024-03-15 02:00 3,0",
        ",t,v\n0,2024-03-15 00:00,1\n1,2024-03-15 01:00,2\n2,2024-03-15 02:00,3",
        ",0\n2024-03-15 00:00,1\n2024-03-15 01:00,2\n2024-03-15 02:00,3",
        "t;v\n14.03.2024 24:00;1\n15.03.2024 01:00;2\n15.03.2024 02:00;3",
        "t;v\n15.03.2024;1\n15.03.2024 01:00;2\n15.03.2024 02:00;3",
        "t;v\n15.03.2024 02:00;3\n15.03.2024 00:00;1\n15.03.2024 01:00;2\n15.03.2024 01:00;2",
        "t;v\n15.03.2024 00:00:02;1\n15.03.2024 00:59:58;2\n15.03.2024 02:00:01;3",
        "Period end;v\n15.03.2024 01:00;1\n15.03.2024 02:00;2\n15.03.2024 03:00;3",
        "t;zone;v\n15.03.2024 01:00;EET;1\n15.03.2024 02:00;EET;2\n15.03.2024 03:00;EET;3",
        "Time zone: UTC\nt;v\n14.03.2024 23:00;1\n15.03.2024 00:00;2\n15.03.2024 01:00;3",
        "t;v\nUTC;kW\n14.03.2024 23:00;1\n15.03.2024 00:00;2\n15.03.2024 01:00;3",
        "15.03.2024\nt;v\n15.03.2024 00:00;1\n15.03.2024 01:00;2\n15.03.2024 02:00;3\nSumme;6",
        "Local;HourUTC;v\n15.03.2024 05:00;14.03.2024 23:00;1\n15.03.2024 06:00;15.03.2024 00:00;2"
        "\n15.03.2024 07:00;15.03.2024 01:00;3",
        "a;b;v\n15.03.2024 01:00;15.03.2024 00:00;1\n15.03.2024 02:00;15.03.2024 01:00;2"
        "\n15.03.2024 03:00;15.03.2024 02:00;3",
    ],
)
def test_the_time_of_each_row_is_found(file, text):
    series = read_series(file(text), timezone=BERLIN)
    assert brief(series) == ("2024-03-14T23:00:00Z", 3600, [1, 2, 3])


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y", "%y/%m/%d", "%m.%d.%y", "%d-%m-%y"])
def test_the_change_of_day_shows_the_order_of_a_date(file, pattern):
    path = file(*rows("2024-02-01 23:00", 60, [1, 2], pattern + " %H:%M;"))
    assert brief(read_series(path, timezone="UTC")) == ("2024-02-01T23:00:00Z", 3600, [1, 2])


@pytest.mark.parametrize(("minutes", "count"), [(60, 24), (1440, 12)])
def test_dates_that_read_either_way_need_the_option(file, minutes, count):
    path = file(*rows("2024-02-01", minutes, range(count), "%d/%m/%Y %H:%M;"))
    with pytest.raises(InputError, match=r"2024-02-01 \(day first\) or 2024-01-02.*`date_order`"):
        read_series(path, timezone="UTC")
    assert brief(read_series(path, None, "UTC", date_order="dmy"))[0] == "2024-02-01T00:00:00Z"


def test_a_typing_error_does_not_turn_the_dates_round(file):
    lines = rows("2024-02-01", 720, range(12), "%d/%m/%Y %H:%M;")
    lines[5] = "03/22/2024 12:00;5"
    with pytest.raises(InputError, match=r"line 6.*no date with the day first"):
        read_series(file(*lines), timezone="UTC")


def test_another_column_of_a_table_shows_the_order(file):
    table = read_table(file("in,out", "02/12/2024 08:00,02/13/2024 09:00"))
    assert iso_utc(table.times("in", "UTC")[0]) == "2024-02-12T08:00:00Z"


@pytest.mark.parametrize(
    ("day", "clocks", "first"),
    [
        ("31.03.2024", "01:30 03:00 03:30", "2024-03-31T00:30:00Z"),
        ("27.10.2024", "01:30 02:00 02:30 02:00 02:30 03:00", "2024-10-26T23:30:00Z"),
        ("27.10.2024", "01:00 2A:00 2B:00 03:00", "2024-10-26T23:00:00Z"),
    ],
)
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("header", "suffix", "zone"),
    [("t", "", BERLIN), ("t (CET/CEST)", "", "UTC"), ("t (MEZ)", "", None), ("t", " CET", "UTC")],
)
def test_both_clock_changes(file, day, clocks, first, way, header, suffix, zone):
    lines = [f"{day} {clock}{suffix};{index}" for index, clock in enumerate(clocks.split())]
    start, _, values = brief(read_series(file(f"{header};v", *lines[::way]), timezone=zone))
    assert (start, values) == (first, list(range(len(lines))))


def test_a_repeated_hour_that_a_spreadsheet_sorted(file):
    pairs = ("01:30;0", "02:00;1", "02:00;3", "02:30;2", "02:30;4", "03:00;5")
    series = read_series(file(*(f"27.10.2024 {pair}" for pair in pairs)), timezone=BERLIN)
    assert brief(series)[2] == [0, 1, 2, 3, 4, 5]


def test_a_repeated_hour_among_shuffled_rows_is_refused(file):
    pairs = ("02:00;1", "04:00;4", "01:00;0", "02:00;2", "00:00;9", "03:00;3")
    with pytest.raises(InputError, match="not in order"):
        read_series(file(*(f"27.10.2024 {pair}" for pair in pairs)), timezone=BERLIN)


def test_the_skipped_hour_may_be_empty_but_not_filled(file):
    empty = file(*rows("2024-03-31 01:00", 60, [1, "", 2]))
    assert brief(read_series(empty, timezone=BERLIN))[2] == [1, 2]
    filled = file(*rows("2024-03-31 01:00", 60, [1, 5, 2]))
    with pytest.raises(InputError, match=r"line 2.*does not exist in Europe/Berlin.*`timezone`"):
        read_series(filled, timezone=BERLIN)
    assert brief(read_series(filled, timezone="+01:00")) == (
        "2024-03-31T00:00:00Z",
        3600,
        [1, 5, 2],
    )


def test_local_times_need_a_zone(file):
    with pytest.raises(InputError, match=r"no offset.*`timezone`"):
        read_series(file(*rows("2024-01-01", 60, [1, 2])))


def test_cet_in_summer_is_settled_by_the_zone_or_by_an_unchanged_clock(file):
    summer = file("t (CET);v", *rows("2024-07-01 12:00", 60, [1, 2]))
    with pytest.raises(InputError, match=r"in summer.*`timezone`"):
        read_series(summer)
    assert brief(read_series(summer, timezone=BERLIN))[0] == "2024-07-01T10:00:00Z"
    assert brief(read_series(summer, timezone="+01:00"))[0] == "2024-07-01T11:00:00Z"
    unchanged = file("t (CET);v", *rows("2024-03-31 01:00", 60, [1, 2, 3]))
    assert brief(read_series(unchanged, timezone=BERLIN))[2] == [1, 2, 3]


def test_a_few_stray_offsets_are_mended_and_noted(file):
    cells = ("01:00+01:00,1", "02:00+00:00,2", "03:00+01:00,3")
    series = read_series(file(*(f"2023-02-26T{cell}" for cell in cells)))
    assert brief(series)[2] == [1, 2, 3]
    assert any("(line 2) breaks the even spacing" in note for note in series.notes)


@pytest.mark.parametrize(("day", "count"), [("31.03.2024", 23), ("27.10.2024", 25)])
def test_hours_counted_from_one_run_through_the_day(file, day, count):
    lines = (f"{day};{hour};{hour}" for hour in range(1, count + 1))
    series = read_series(file("Date;Hour;v", *lines), timezone=BERLIN)
    assert brief(series)[1:] == (3600, list(range(1, count + 1)))
    assert iso_utc(series.times[0])[11:13] == ("23" if count == 23 else "22")


@pytest.mark.parametrize("last", ["24:00", "00:00"])
def test_days_that_end_with_midnight_need_the_option(file, last):
    clocks = [*(f"{hour:02}:00" for hour in range(1, 24)), last]
    path = file(*(f"15.03.2024;{clock};{index}" for index, clock in enumerate(clocks)))
    with pytest.raises(InputError, match="`time_marks`"):
        read_series(path, timezone="UTC")
    series = read_series(path, timezone="UTC", time_marks="end")
    assert brief(series) == ("2024-03-15T00:00:00Z", 3600, list(range(24)))


@pytest.mark.parametrize("clocks", ["01:00 01:30 03:00 03:30", "01:00 01:30 02:00 03:30"])
def test_an_interval_may_end_in_the_old_time_or_the_new(file, clocks):
    lines = (f"31.03.2024 {clock};{index}" for index, clock in enumerate(clocks.split()))
    series = read_series(file("bis;v", *lines), timezone=BERLIN)
    assert brief(series) == ("2024-03-30T23:30:00Z", 1800, [0, 1, 2, 3])


def test_unrelated_time_columns_need_the_option(file):
    path = file("a;b;v", "2024-01-01;2024-06-01;1", "2024-01-02;2024-06-02;2")
    with pytest.raises(InputError, match="`time_column`"):
        read_series(path, timezone="UTC")
    assert brief(read_series(path, None, "UTC", time_column="b"))[0] == "2024-06-01T00:00:00Z"


def test_a_file_without_times_takes_a_start_and_a_step(file):
    path = file("v", "1", "2", "3")
    with pytest.raises(InputError, match="`start` and `step_s`"):
        read_series(path)
    series = read_series(path, timezone=BERLIN, start="2024-03-31 01:00", step_s=3600)
    assert brief(series) == ("2024-03-31T00:00:00Z", 3600, [1, 2, 3])
    with pytest.raises(InputError, match="line 3: holds no values"):
        read_series(file("a;v", "1;1", ";", "3;3"), "v", start="2024-01-01T00:00Z", step_s=60)
