"""A run tells what it inferred about its files."""

import json

import pytest

from mosaik_flex_scenarios import run_study
from tests.studies.tools import cli, small_study, write_prices, write_study


@pytest.fixture
def study(tmp_path):
    """Prices without a unit, in another process, and a baseline whose unit is in a title."""
    keys = {
        "simulators": {"market": "cmd"},
        "variants": {"other": {"market.price_eur_per_mwh.file": "b.csv"}},
    }
    study = small_study(**keys)
    study["market"]["price_eur_per_mwh"] = {"file": "prices.csv"}
    study["resources"]["mill"]["baseline_mw"] = {"file": "R&D.csv"}
    write_prices(tmp_path / "prices.csv", range(24))
    write_prices(tmp_path / "b.csv", [5, 50] * 12)
    meter = write_prices(tmp_path / "R&D.csv", [3000] * 24)
    meter.write_text("kWh\n" + meter.read_text())
    return write_study(tmp_path, study)


def test_the_summary_and_the_report_list_each_input(study, tmp_path, capfd):
    out = tmp_path / "out"
    assert cli("run", study, "--out", out, "--quiet") == 0
    said = [line for line in capfd.readouterr().err.splitlines() if "prices.csv" in line]
    assert {line.partition(": /")[0] for line in said} == {"warning: price_eur_per_mwh"}
    prices, meter = json.loads((out / "summary.json").read_text())["inputs"]
    assert (prices["file"], prices["parameter"]) == ("prices.csv", "price_eur_per_mwh")
    assert "has no unit and is taken as EUR/MWh" in prices["warnings"][0]
    assert (meter["file"], meter["column"], meter["warnings"]) == ("R&D.csv", "Germany", [])
    assert "1 kWh is taken as 0.001 MW." in meter["notes"]
    top, _, rest = (out / "report.html").read_text().partition(">Key figures</h2>")
    assert top.count("is taken as EUR/MWh") == 2
    assert rest.count("R&amp;D.csv") == rest.count("1 kWh is taken as 0.001 MW.") == 1

    with pytest.warns(UserWarning, match="has no unit"):
        again = run_study(out, tmp_path / "again", {"simulators.market": "python"}, report=False)
    assert again["inputs"] == [prices, meter]
    other = json.loads((tmp_path / "again/variants/other/summary.json").read_text())
    assert other["inputs"][0]["file"] == "b.csv"
