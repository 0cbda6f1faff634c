"""Each message's advice is taken from its text and followed."""

import re

import pytest

from mosaik_flex import InputError
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.sources import SeriesFile
from mosaik_flex.core.profile import Profile
from mosaik_flex.series import read_series, read_table
from mosaik_flex_scenarios.cli import main
from tests.series.samples import rows

UTC = "%Y-%m-%d %H:%MZ;"
# An option and the values that a message offers for it, such as: Set --decimal to '.' or ','.
OFFERS = (
    r"(--[a-z-]+) to (?:one of )?((?:(?:'[^']+'|\d+ \(for '[^']+'\))(?:, | or )?)+)",
    r"(--[a-z-]+)(?: to it)?, such as (\S+?(?: or \S+?)?)\.(?: |$)",
    r"(--running-total) to (true)",
    r"(--timezone) to (\S+) if .* or else to (\S+)\.",
)


def hours(values, start="2024-01-15", pattern=UTC):
    return rows(start, 60, values, pattern)


def offered(message):
    for pattern in OFFERS:
        for flag, *texts in re.findall(pattern, message):
            listed = re.sub(r" \(for '[^']+'\)", "", " or ".join(texts))
            for quoted, bare in re.findall(r"'([^']+)'|(?!or )([^\s,']{2,}|\d)", listed):
                yield flag, quoted or bare


@pytest.mark.parametrize(
    ("lines", "given", "choices"),
    [
        (["t;a;b", *hours(["1;2", "3;4"])], [], 2),
        (["t;v;v", *hours(["1;2", "3;4"])], [], 2),
        (["t;v", *hours(["1.234", "2.345"])], [], 2),
        (["t;v", "01/02/2024 00:00Z;1", "01/02/2024 01:00Z;2"], [], 2),
        (["t;v", *rows("2024-01-15", 60, [1, 2])], [], 2),
        (["t (CET);v", *rows("2024-07-15", 60, [1, 2])], [], 2),
        (["t;v", *rows("2024-03-31", 60, [1, 2, 3, 4])], ["--timezone", "Europe/Berlin"], 1),
        (["t;v", *rows("2024-03-10", 60, [1, 2, 3, 4])], ["--timezone", "America/New_York"], 1),
        (["t;v", *rows("2024-01-15 00:15", 15, [1, 2] * 48, UTC)], [], 2),
        (["t;Zählerstand", *hours([5, 6, 8, 9])], [], 1),
        (["t;area;v", *hours(["A;1", "A;2"]), *hours(["B;3", "B;4"])], [], 1),
        (["t;id;v", *hours(["7;1", "7;2"]), *hours(["8;3", "8;4"])], ["--column", "v"], 1),
        (["t;v;unit", *hours(["1;kW", "2;kW"]), *hours(["3;kWh", "4;kWh"])], [], 1),
        (["t;v", *hours([1, 2, 1]), "2024-01-15 02:07Z;4"], [], 1),
        (["a;b;v", "2024-01-15Z;2024-03-01Z;1", "2024-01-16Z;2024-03-02Z;2"], [], 2),
    ],
)
def test_each_value_that_a_message_offers_reads_the_file(file, capsys, lines, given, choices):
    command = ["series", str(file(*lines)), *given]
    assert main(command) == 2
    message = capsys.readouterr().err.strip()
    offers = list(offered(message))
    assert len(offers) == choices, message
    for flag, value in offers:
        assert main([*command, flag, value]) == 0, (message, capsys.readouterr().err)


@pytest.mark.parametrize(
    ("lines", "left"),
    [
        ([*hours([1, 2]), "soon;3", "2024-01-15 02:00Z;5"], [1, 2, 5]),
        ([*hours([1, 2]), ";3", "2024-01-15 02:00Z;5"], [1, 2, 5]),
        ([*hours([1, 2]), "2024-01-15 01:00Z;3"], [1, 2]),
    ],
)
def test_removing_the_row_that_a_message_names_cures_a_series(file, lines, left):
    lines = ["t;v", *lines]
    with pytest.raises(InputError, match=r"(?i)remove (the row|one of the rows)") as error:
        read_series(file(*lines))
    del lines[int(re.search(r"line (\d+)", str(error.value))[1]) - 1]
    assert read_series(file(*lines)).values.tolist() == left


@pytest.mark.parametrize(("marks", "first"), [("start", "01:30"), ("end", "01:45")])
def test_removing_the_rows_of_the_skipped_hour_cures_it(file, marks, first):
    lines = ["t;v", *rows(f"2024-03-31 {first}", 15, [1, 2, 6, 7, 8, 9, 3, 4])]
    options = {"timezone": "Europe/Berlin", "time_marks": marks}
    with pytest.raises(InputError, match="remove the rows of that hour") as error:
        read_series(file(*lines), **options)
    named = re.search(r"hour \((.*?)\)", str(error.value))[1].split(", ")
    kept = [line for number, line in enumerate(lines, 1) if str(number) not in named]
    assert read_series(file(*kept), **options).values.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("cell", ["#DIV/0!", "1e999", ""])
def test_where_a_value_is_required_the_advice_is_to_remove_its_row(file, cell):
    with pytest.raises(InputError, match=r"line 2.*or remove the row\.$"):
        read_table(file("name,size", f"A,{cell}", "B,50", "C,1")).numbers("size")
    with pytest.raises(InputError):
        read_table(file("name,size", "A,unknown", "B,50", "C,1")).numbers("size")
    assert read_table(file("name,size", "B,50", "C,1")).numbers("size").tolist() == [50, 1]


def test_where_a_value_may_be_missing_the_advice_is_to_leave_it_out(file):
    with pytest.raises(InputError, match="leave the cell empty"):
        read_series(file("t;v", *hours([1, "#DIV/0!", 3])))
    assert read_series(file("t;v", *hours([1, "", 3])), fill="linear").values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(("values", "choices"), [([1, "", 3], 3), (["", 2, 3], 1), ([1, 2, ""], 2)])
def test_each_fill_that_is_offered_closes_the_gap(file, values, choices):
    path, clock = file("t;v", *hours(values)), Clock.of("2024-01-15T00:00Z", 3600)

    def run(**options):
        Profile.of(SeriesFile(file=path, **options), clock, "v").require(3, clock)

    with pytest.raises(InputError, match="Set `fill`") as error:
        run()
    fills = re.findall(r"'(\w+)'", str(error.value).partition("`fill`")[2])
    assert len(fills) == choices
    for fill in fills:
        run(fill=fill)


def test_rows_of_series_under_an_unknown_header_are_read_once_it_holds_times(file):
    values = ";".join(["Price", *"12" * 13])
    with pytest.raises(InputError, match="If each row is a series, write times"):
        read_series(
            file(
                "Market;15/01/2024;Session 2",
                ";".join(map(str, ["", 23, 24, *range(1, 25)])),
                values,
            )
        )
    times = ";".join(["", *hours([""] * 26, pattern=UTC[:-1])])
    assert (
        read_series(file("Market;15/01/2024;Session 2", times, values)).values.tolist()
        == [1, 2] * 13
    )


@pytest.mark.parametrize(
    ("flags", "line"),
    [
        (["--timezone", "-05:00"], "2024-01-15T05:00:00Z,10.0"),
        (["--timezone", "-5", "--scale", "-1e-1"], "2024-01-15T05:00:00Z,-1.0"),
    ],
)
def test_a_flags_value_may_begin_with_a_minus(file, capsys, flags, line):
    assert main(["series", str(file("t;v", *rows("2024-01-15", 60, [10, 20]))), *flags]) == 0
    assert capsys.readouterr().out.splitlines()[1] == line
