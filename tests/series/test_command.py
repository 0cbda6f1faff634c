import pytest

from mosaik_flex.base.sources import SeriesFile
from mosaik_flex_scenarios.cli import main
from tests.series.samples import rows


def test_the_series_is_printed_with_what_was_inferred(file, capsys):
    path = file("Zeit;Last;Preis [€/MWh]", *rows("2024-01-01 01:00", 60, ["1;0,1", "2;-", "3;-7"]))
    assert main(["series", str(path), "--column", "Preis", "--timezone", "Europe/Berlin"]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines() == [
        "time,value",
        "2024-01-01T00:00:00Z,0.1",
        "2024-01-01T01:00:00Z,",
        "2024-01-01T02:00:00Z,-7.0",
    ]
    for inferred in ("semicolons", "Decimal comma", "EUR/MWh", "Missing values: 1", "3600 s"):
        assert inferred in err


def test_an_ambiguity_names_the_flag_that_settles_it(file, capsys):
    lines = rows("2024-01-01", 60, ["A\t1.234", "A\t2.345"], "%Y-%m-%d %H:%MZ\t")
    command = ["series", str(file("t\tarea\tv", *lines)), "--separator", r"\t", "--where", "area=A"]
    assert main(command) == 2
    out, err = capsys.readouterr()
    assert (out, "Set --decimal to" in err) == ("", True)
    assert main([*command, "--decimal", ","]) == 0
    assert capsys.readouterr().out.endswith("Z,2345.0\n")


def test_each_option_of_a_file_parameter_is_a_flag(capsys):
    with pytest.raises(SystemExit):
        main(["series", "--help"])
    words = capsys.readouterr().out.split()
    for name in set(SeriesFile.model_fields) - {"file"}:
        assert f"--{name.replace('_', '-')}" in words
