import json
from pathlib import Path

import pytest

from mosaik_flex.ev_site import simulate
from mosaik_flex.ev_site.builders import generate_fleet
from mosaik_flex_scenarios.cli import main

FLEET = "site fleet --start 2024-06-03T12:00 --days 1 --set vehicles=3 --out site.json"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    return main(command.split())


def test_from_a_fleet_to_a_run_on_schedule():
    assert run(FLEET) == 0
    expected = generate_fleet(start_date="2024-06-03T12:00", days=1, vehicles=3)
    assert json.loads(Path("site.json").read_text()) == expected
    Path("grid.csv").write_text("residual load\n" + "50\n20\n" * 48)
    Path("a").mkdir()
    command = "schedule site.json grid.csv --individual --set row_per_step=true"
    assert run(f"{command} --out a/plan.csv --scenario-out a/site.json") == 0
    Path("a").rename("b")
    result = simulate("b/site.json", "schedule", {"LOAD_STRAT": "individual"})
    assert result.power_kw == pytest.approx(result.connectors["GC1"].schedule_kw, abs=0.01)
    assert result.power_kw[1::2].sum() > 2 * result.power_kw[::2].sum()


def test_trips():
    van = {"capacity": 50, "charging_curve": [[0, 10], [1, 10]]}
    Path("vehicle_types.json").write_text(json.dumps({"van": van}))
    Path("trips.csv").write_text(
        "departure_time,arrival_time,vehicle_type,soc\n2024-06-03 08:00,2024-06-03 10:00,van,0.62"
    )
    assert run("site trips trips.csv --timezone Europe/Berlin --out site.json") == 0
    assert simulate("site.json").power_kw.sum() / 4 == pytest.approx(20)


def test_sessions_that_are_cut_are_told(capsys):
    Path("log.csv").write_text("start,end,kWh\n2024-06-03 08:00,2024-06-03 09:00,20")
    assert run("site sessions log.csv --timezone UTC --out site.json") == 0
    assert "warning: log.csv: sessions that cannot be served: 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (FLEET, "add --overwrite"),
        (f"{FLEET} --overwrite --set vehicle=3", "Did you mean 'vehicles'"),
        ("site fleet --out other.json", "give --start and --days"),
        ("site trips --out other.json", "FILE is missing"),
        ("site trips t.csv --out nowhere/other.json", "a folder that exists"),
        ("schedule site.json grid.csv --out site.json --overwrite", "is named twice"),
    ],
)
def test_bad_input_leaves_files_alone(capsys, command, message):
    Path("site.json").write_text("mine")
    assert run(command) == 2
    assert message in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("site.json", "mine")]
