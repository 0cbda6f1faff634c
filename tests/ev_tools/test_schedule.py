import copy
import csv
import json

import numpy as np
import pytest

from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site import simulate
from mosaik_flex.ev_site.builders import generate_fleet, make_schedule
from tests.shared import shared_path

HOURS = np.arange(48)
WAVE_KW = 100 + 60 * np.cos(HOURS / 24 * 2 * np.pi)
"""High at noon, when the runs begin."""


def depot(**parameters):
    usual = {"start_date": "2024-06-03T12:00", "days": 2, "vehicles": 6, "step_size": 3600}
    return generate_fleet(**usual | parameters)


@pytest.fixture
def grid(tmp_path):
    def write(residual_kw=WAVE_KW, curtailment_kw=0 * HOURS, first="2024-06-03T12:00"):
        times = np.datetime64(first) + HOURS * np.timedelta64(1, "h")
        rows = zip(times, curtailment_kw, np.round(residual_kw, 2), strict=True)
        lines = ["timestamp,curtailment,residual load", *(f"{t},{c},{r}" for t, c, r in rows)]
        (tmp_path / "grid.csv").write_text("\n".join(lines))
        return tmp_path / "grid.csv"

    return write


def follow(schedule, tmp_path):
    options = {"LOAD_STRAT": "individual" if schedule.vehicles_kw else "collective"}
    result = simulate(schedule.save(tmp_path / "schedule.csv"), "schedule", options)
    assert result.departures > 0
    assert result.missed_departures == 0
    return np.abs(result.power_kw - schedule.power_kw).sum() / np.abs(schedule.power_kw).sum()


def test_charging_fills_the_valley_to_one_level(grid):
    schedule = make_schedule(depot(), grid(), individual=True)
    night = slice(0, 24)
    level_kw = schedule.new_residual_load_kw[night][schedule.power_kw[night] > 0.1]
    assert len(level_kw) > 4
    assert np.ptp(level_kw) < 1
    assert schedule.new_residual_load_kw[night].min() > level_kw.max() - 1


def test_curtailed_power_comes_first(grid):
    curtailment_kw = np.where(HOURS == 17, -30, 0)
    schedule = make_schedule(depot(), grid(curtailment_kw=curtailment_kw), individual=True)
    assert schedule.power_kw[17] > 30
    assert schedule.new_curtailment_kw.sum() == 0
    assert np.flatnonzero(schedule.charge).tolist() == [17]


@pytest.mark.parametrize("equipment", [{"stationary_battery_kwh": 80}, {"v2g_share": 1}])
def test_storage_feeds_in_at_the_grids_peak(grid, equipment):
    peak_kw = np.where(HOURS == 10, 300, 100)
    scenario = depot(distance_km=30, distance_spread_km=0, **equipment)
    assert make_schedule(scenario, grid(peak_kw)).power_kw[10] < -10


@pytest.mark.parametrize("start", ["2024-06-03T12:00", "2024-06-03T21:00"])
def test_only_a_collective_schedule_keeps_to_the_core_standing_time(grid, start):
    scenario = depot(start_date=start)
    scenario["scenario"]["core_standing_time"] = {"times": [{"start": [23, 0], "end": [5, 0]}]}
    before, path = copy.deepcopy(scenario), grid(0 * HOURS + 100, first=start)
    hour = (HOURS + int(start[11:13])) % 24
    outside = (hour >= 5) & (hour < 23) & (HOURS < 40)
    assert make_schedule(scenario, path).power_kw[outside].max() == 0
    assert make_schedule(scenario, path, individual=True).power_kw[outside].max() > 5
    assert scenario == before


def test_a_core_time_too_short_for_the_connector_is_given_up(grid, tmp_path):
    scenario = depot(connector_kw=20)
    scenario["scenario"]["core_standing_time"] = {"times": [{"start": [0, 0], "end": [4, 0]}]}
    with pytest.warns(UserWarning, match="core standing time is too short"):
        schedule = make_schedule(scenario, grid())
    assert schedule.power_kw.max() <= 20 + 1e-6
    assert follow(schedule, tmp_path) < 1e-3


def test_departures_that_no_schedule_serves_are_told(grid):
    scenario = depot()
    scenario["components"]["grid_connectors"]["GC1"]["max_power"] = 9
    with pytest.warns(UserWarning, match="Departures that the schedule cannot serve"):
        make_schedule(scenario, grid(), individual=True, allow_negative_soc=True)


@pytest.mark.parametrize("individual", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_strategy_follows_the_schedule(grid, tmp_path, seed, individual):
    rng = np.random.default_rng(seed)
    scenario = depot(
        seed=seed,
        step_size=900,
        v2g_share=seed % 2,
        stationary_battery_kwh=40 * (seed % 3),
        pv_peak_kw=30,
        building_peak_kw=15,
    )
    path = grid(WAVE_KW + rng.normal(-60, 30, 48))
    deviation = follow(make_schedule(scenario, path, individual=individual), tmp_path)
    # V2G charges up into the curve's taper, where the individual strategy adds a safety share.
    assert deviation < (2e-3 if individual and seed % 2 else 1e-3)


@pytest.mark.parametrize("individual", [False, True])
@pytest.mark.parametrize("name", ["depot_individual", "depot_v2g"])
def test_spiceevs_grid_situation(tmp_path, name, individual):
    path, grid = shared_path(f"cases/ev/{name}.json"), "data/spice_ev/grid_situation.csv"
    schedule = make_schedule(path, shared_path(grid), individual=individual, row_per_step=True)
    assert follow(schedule, tmp_path) < 1e-3
    load_kw = schedule.residual_load_kw - schedule.curtailment_kw
    assert np.std(load_kw + schedule.power_kw) < np.std(load_kw + simulate(path).power_kw)


def test_the_file_has_spiceevs_layout(grid, tmp_path):
    schedule = make_schedule(depot(vehicles=2), grid(), individual=True)
    schedule.save(tmp_path / "schedule.csv")
    header, *rows = csv.reader((tmp_path / "schedule.csv").read_text().splitlines())
    assert header[:3] == ["timestamp", "schedule [kW]", "charge"]
    assert header[7:] == ["van_0", "van_1"]
    assert rows[1][0] == "2024-06-03T13:00:00+00:00"
    table = np.array([row[1:] for row in rows], dtype=float)
    assert table[:, 0] == pytest.approx(table[:, 6:].sum(axis=1), abs=1e-3)
    assert table[:, 4] == pytest.approx(WAVE_KW + table[:, 0], abs=0.01)


def test_a_scenarios_own_files_stay_in_reach(grid, tmp_path):
    scenario, folder = depot(), tmp_path / "site"
    scenario["constants"] = scenario.pop("components")
    load = {"start_time": "2024-06-03T12:00Z", "step_duration_s": 86400, "column": "kw"}
    load |= {"grid_connector_id": "GC1", "csv_file": "load.csv"}
    scenario["events"] |= {"external_load": {"a": load}, "schedule_from_csv": {"csv_file": "old"}}
    folder.mkdir()
    (folder / "load.csv").write_text("kw\n7\n8\n")
    (folder / "site.json").write_text(json.dumps(scenario))
    schedule = make_schedule(folder / "site.json", grid(), individual=True)
    assert schedule.power_kw[0] == pytest.approx(7)
    assert follow(schedule, tmp_path) < 1e-3


def test_a_grid_file_of_other_days_needs_row_per_step(grid):
    expected = make_schedule(depot(), grid()).power_kw
    path = grid(first="2020-01-01T00:00")
    with pytest.raises(InputError, match=r"does not cover the run.*set row_per_step"):
        make_schedule(depot(), path)
    assert make_schedule(depot(), path, row_per_step=True).power_kw == pytest.approx(expected)


def test_bad_input_is_named(grid):
    with pytest.raises(InputError, match="negative at 2024-06-03T12:00"):
        make_schedule(depot(), grid(curtailment_kw=HOURS - 1))
    with pytest.raises(InputError, match=r"vehicle_events\[0\]"):
        make_schedule(depot() | {"events": {"vehicle_events": [{}]}}, grid())
    scenario = depot()
    scenario["components"]["grid_connectors"]["GC2"] = {"max_power": 10}
    with pytest.raises(InputError, match="a schedule file serves one"):
        make_schedule(scenario, grid())
