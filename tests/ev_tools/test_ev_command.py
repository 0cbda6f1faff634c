import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from mosaik_flex.ev_site import bill_run, simulate
from mosaik_flex_scenarios import run_study
from mosaik_flex_scenarios.cli import main
from mosaik_flex_scenarios.commands import _ev_run
from tests.ev_tools.sheets import SHEET
from tests.shared import shared_path
from tests.studies.test_report import browse, chart, curves  # noqa: F401


def scenario(leaves="02:00"):
    """The van needs 15 kWh, from 01:00 on."""
    stay = {"connected_charging_station": "home_1", "desired_soc": 0.8, "soc_delta": -0.3}
    stay["estimated_time_of_departure"] = f"2024-06-04T{leaves}+02:00"
    events = [("2024-06-03T01:00", "arrival", stay), (f"2024-06-04T{leaves}", "departure", {})]
    van = {"capacity": 50, "charging_curve": [[0, 10], [1, 10]], "battery_efficiency": 1}
    return {
        "scenario": {"start_time": "2024-06-03T00:00+02:00", "interval": 60, "n_intervals": 48},
        "components": {
            "grid_connectors": {
                "GC1": {"max_power": 20, "voltage_level": "MV", "cost": {"value": 0.2}}
            },
            "charging_stations": {"home_1": {"parent": "GC1", "max_power": 10}},
            "vehicle_types": {"van": van},
            "vehicles": {"v": {"vehicle_type": "van", "soc": 0.8}},
        },
        "events": {
            "vehicle_events": [
                {"vehicle_id": "v", "start_time": time, "event_type": kind, "update": update}
                for time, kind, update in events
            ]
        },
    }


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("project/configs").mkdir(parents=True)
    Path("project/site.json").write_text(json.dumps(scenario()))
    Path("project/prices.json").write_text(json.dumps(SHEET))


def run(command):
    return main(["ev", *command.split()])


def results(path="site_results/results.json"):
    return json.loads(Path(path).read_text())


def test_a_scenario_runs_for_its_whole_length():
    assert run("project/site.json") == 0
    series = pd.read_csv("site_results/timeseries.csv")
    assert (len(series), series["time"][1]) == (48, "2024-06-03 01:00:00")
    assert list(series.iloc[2, 2:].items()) == [
        *[("price [ct/kWh]", 0.2), ("grid supply [kW]", -5), ("fixed load [kW]", 0)],
        *[("sum CS power [kW]", 5), ("sum UC home", 5), ("# occupied CS [-]", 1)],
        *[("# CS in use [-]", 1), ("# occupied UC home", 1), ("home_1 [kW]", 5)],
    ]
    soc = pd.read_csv("site_results/soc.csv")["v"]
    assert (list(soc[1:4]), soc.count()) == ([0.5, 0.7, 0.8], 25)
    assert list(pd.read_csv("site_results/vehicles.csv")["v [kW]"][:4]) == [0, 10, 5, 0]
    assert results()["format_version"] == 1
    assert results()["connectors"]["GC1"]["tariff_bill"]["total"] == pytest.approx(3)


CONFIG = """# As SpiceEV has it, with paths from the project's folder.
input = site.json
strategy = balanced
strategy_option = [["CONCURRENCY", "0.5"], ["HORIZON", 24]]
visual = true
margin = 0.2
cost_calc = true
cost_parameters_file = prices.json
save_timeseries = out/run.csv
save_results = out/run.json
"""


def test_a_config_names_the_run_and_its_files():
    Path("project/configs/simulate.cfg").write_text(CONFIG)
    assert run("project/configs/simulate.cfg") == 0
    assert pd.read_csv("project/out/run.csv")["home_1 [kW]"].max() == pytest.approx(15 / 25)
    expected = bill_run(simulate(scenario(), "balanced"), SHEET)["GC1"]
    assert results("project/out/run.json")["connectors"]["GC1"]["bill"] == dict(expected)
    assert run("project/configs/simulate.cfg --strategy greedy --out other") == 0
    assert results("other/results.json")["key_figures"]["peak_kw"] == pytest.approx(5)


def test_a_tariff_file_with_its_prices_beside_it():
    Path("project/hours.csv").write_text(
        "time,price\n"
        + "".join(f"2024-06-0{3 + h // 24}T{h % 24:02}:00+02:00,{h}\n" for h in range(48))
    )
    Path("project/tariff.toml").write_text(
        'currency = "NOK"\nprice_per_kwh = { file = "hours.csv" }\ndemand_charge_per_kw = 7'
    )
    assert run("project/site.json --tariff project/tariff.toml") == 0
    bill = results()["connectors"]["GC1"]["tariff_bill"]
    assert (bill["currency"], bill["total"]) == ("NOK", pytest.approx(10 * 1 + 5 * 2 + 70))


def test_the_bill_of_a_real_scenario_is_spiceevs():
    folder = shared_path("data/spice_ev")
    site, sheet = folder / "scenario_2vehicles_building_pv_bat.json", folder / "price_sheet.json"
    assert main(["ev", str(site), "--price-sheet", str(sheet), "--out", "site_results"]) == 0
    assert round(results()["connectors"]["GC1"]["bill"]["total_costs_per_year"]) == 39_597


def test_a_run_too_large_to_trace_says_so_and_leaves_no_stale_series(monkeypatch):
    assert run("project/site.json") == 0
    monkeypatch.setattr(_ev_run, "MOST_VEHICLE_STEPS", 47)
    assert run("project/site.json --overwrite") == 0
    assert "vehicles are left out" in results()["warnings"][0]
    names = {path.name for path in Path("site_results").iterdir()}
    assert names == {"timeseries.csv", "results.json", "report.html"}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("input = site.json\nstrategi = greedy", "Did you mean 'strategy'"),
        ("input = site.json\nbalanced", "line 2: 'balanced' has no '='"),
        ("input = nowhere.json", "input: nowhere.json is neither"),
        ("mode = statistics", "generate.py"),
        ("input = site.json\ncost_calc = true", "Add --price-sheet"),
        ("input = site.json\nsave_results = prices.json", "prices.json: exists"),
        ("input = site.json\nsave_results = site.json", "site.json: is an input"),
    ],
)
def test_a_bad_config_writes_nothing(capsys, config, message):
    Path("project/run.cfg").write_text(config)
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    assert run("project/run.cfg") == 2
    assert message in capsys.readouterr().err
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == before


def test_the_report_plots_each_vehicle_and_lists_its_incidents(browse):  # noqa: F811
    assert run("project/site.json --option CONCURRENCY=0.05") == 0
    page = browse(Path("site_results").resolve())
    assert "Missed departure\tv\t2024-06-04T02:00:00+02:00" in page.inner_text("main")
    assert curves(page.locator("figure.half .chart")) == {
        "Power": [0.5, 0.5],
        "State of charge": [50, 75],
    }
    assert max(curves(chart(page, "Power at GC1"))["Grid"]) == 0.5


def test_a_trip_beyond_the_charge_is_told(capsys):
    site = scenario()
    site["components"]["vehicles"]["v"]["soc"] = 0.1
    Path("site.json").write_text(json.dumps(site))
    assert run("site.json --option ALLOW_NEGATIVE_SOC=true") == 0
    assert "had: 1, first that of v at 2024-06-03T01:00:00+02:00" in capsys.readouterr().out


@pytest.mark.parametrize(("start", "hours"), [("2024-06-03", 24), ("2024-06-04T12:00", 12)])
def test_a_study_of_a_part_of_a_scenario_says_so_and_how_to_run_it_all(start, hours):
    study = {"start": start, "days": hours / 24, "timezone": "Europe/Berlin"}
    study["resources"] = {"depot": {"plugin": "ev_site", "scenario": "project/site.json"}}
    text = f"resources.depot: the run covers {hours} h of the scenario's 48 h"
    with pytest.warns(UserWarning, match=text):
        (warning,) = run_study(study, "part")["warnings"]
    assert "resources.depot: the run covers" in Path("part/report.html").read_text("utf-8")
    advice = tomllib.loads(warning.partition("set ")[2].rstrip(".").replace(" and ", "\n"))
    whole = run_study(study | advice, "whole", report=False)
    assert (whole["steps"], whole["warnings"]) == (192, [])
