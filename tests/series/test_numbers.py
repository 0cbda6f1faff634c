import pytest

from mosaik_flex import InputError
from mosaik_flex.series import read_table


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1.234.567", 1234567),
        ("1\u202f234,5", 1234.5),
        ("1\u2019234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("0,125", 0.125),
        ("1234.567", 1234.567),
        (",5", 0.5),
        ("+5.", 5),
        ("\u221212,5", -12.5),
        ("12,5-", -12.5),
        ("(12.5)", -12.5),
        ("1,234E+03", 1234),
        ("1.234e-3", 0.001234),
        ("-€12.50", -12.5),
        ("12,5 €/MWh", 12.5),
        ("50 %", 0.5),
        ("'12.5", 12.5),
        ('="12.5"', 12.5),
        ("\uff11\uff12", 12),
    ],
)
def test_a_number_is_read(file, cell, value):
    assert read_table(file("a;b", f"x;{cell}")).numbers("b").tolist() == [value]


@pytest.mark.parametrize(
    "cell",
    ["ca. 5", "5 apples", "1,23,4", "1.2.3", "12 5", "1_000", "inf", "1e999", "#DIV/0!", "--5"],
)
@pytest.mark.parametrize("line", [2, 4])
def test_what_is_no_number_is_named_with_its_line(file, cell, line):
    lines = ["a;b", "1;1", "2;2", "3;3", "4;4"]
    lines[line - 1] = f"9;{cell}"
    with pytest.raises(InputError, match=rf"file0.csv, line {line}, column 'b'"):
        read_table(file(*lines)).numbers("b")


@pytest.mark.parametrize(
    ("lines", "value"),
    [
        (["a;b", "x;1.230", "y;0,5"], 1230),
        (["a;b", "x;1.230", "y;0.5"], 1.23),
        (["a;b", "7,5;1.230"], 1230),
        (["a;b", "x;1.230", "y;987"], 1230),
        (["a;b", "x;1.230", "y;98765"], 1.23),
        (["a,b", "x,1.230"], 1.23),
        (["a;b", "Jan 1, 2020;1,230"], 1230),
        (["Datum;Uhrzeit;b[MWh]", "01.01.2020;00:00;1.230"], 1230),
    ],
)
def test_the_rest_of_the_file_settles_three_digits(file, lines, value):
    assert read_table(file(*lines)).numbers("b")[0] == value


@pytest.mark.parametrize(
    "lines",
    [
        ["a;b", "x;1.230"],
        ["a\tb", "x\t1,230"],
        ["a,b", 'x,"1,230"'],
        ["a;b", "Jan 1, 2020;1.230"],
        ["a;b;c", "1.5;1.230;1,5"],
    ],
)
def test_three_digits_that_nothing_settles_need_the_option(file, lines):
    path = file(*lines)
    with pytest.raises(InputError, match=r"line 2.*ambiguous.*`decimal`"):
        read_table(path).numbers("b")
    assert {read_table(path, decimal=mark).numbers("b")[0] for mark in ".,"} == {1.23, 1230}


def test_two_decimal_marks_in_a_column_are_refused(file):
    with pytest.raises(InputError, match=r"line 3.*'2,5' has another decimal mark"):
        read_table(file("a;b", "x;1.5", "y;2,5", "z;3.5")).numbers("b")


def test_a_wrong_decimal_option_is_refused(file):
    with pytest.raises(InputError, match=r"'1.5' is no number with the decimal mark ','"):
        read_table(file("a;b", "x;1.5"), decimal=",").numbers("b")


def test_a_missing_value_is_refused_unless_allowed(file):
    table = read_table(file("a;b", "x;", "y;2", "z;n/a"))
    with pytest.raises(InputError, match="line 2, column 'b': has no value"):
        table.numbers("b")
    assert str(table.numbers("b", allow_missing=True).tolist()) == "[nan, 2.0, nan]"


def test_numbers_are_converted_to_the_unit_asked_for(file):
    table = read_table(file("size [kW];price (ct/kWh);plain", "500;8;3"))
    assert table.numbers("size", "MW").tolist() == [0.5]
    assert table.numbers("price", "EUR/MWh").tolist() == [80]
    assert table.numbers("plain", "MW").tolist() == [3]
    with pytest.raises(InputError, match="is in kW, which does not convert to EUR/MWh"):
        table.numbers("size", "EUR/MWh")
