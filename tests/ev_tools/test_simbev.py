import json

import pytest

from mosaik_flex import InputError
from mosaik_flex.ev_site import simulate
from mosaik_flex.ev_site.builders import site_from_simbev
from mosaik_flex_scenarios.cli import main

METADATA = {
    "config": {
        "basic": {
            "eta_cp": "1",
            "stepsize": "15",
            "start_date": "2024-06-03",
            "end_date": "2024-06-04",
        }
    },
    "tech_data": {"bev_mini": {"max_charging_capacity_slow": 11, "max_charging_capacity_fast": 50}},
}
EVENTS = """,event_start,event_time,location,soc_start,soc_end,energy,station_charging_capacity
0,0,28,home,0.5,0.6,5.0,22.0
1,28,4,driving,0.6,0.3,-15.0,0.0
2,32,2,hpc,0.3,0.8,25.0,150.0
3,34,2,driving,0.8,0.75,-2.5,0.0
4,36,32,work,0.75,0.75,0.0,0.0
5,68,2,driving,0.75,0.7,-2.5,0.0
6,70,60,home,0.7,0.9,10.0,22.0
"""
CAR = "bev_mini_00000_50kWh"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "metadata_simbev_run.json").write_text(json.dumps(METADATA))
    for region in ("north", "south"):
        (tmp_path / region).mkdir()
        (tmp_path / region / f"{CAR}_events.csv").write_text(EVENTS)
    return tmp_path


def test_each_stay_takes_simbevs_energy_at_the_power_that_the_vehicle_allows(folder):
    assert main(["site", "simbev", str(folder), "--out", str(folder / "site.json")]) == 0
    result = simulate(folder / "site.json")
    assert set(result.final_soc) == {f"north_{CAR}", f"south_{CAR}"}
    assert (len(result.power_kw), result.departures, result.missed_departures) == (192, 6, 0)
    assert result.power_kw[[0, 32, 33, 70]] == pytest.approx([22, 100, 100, 22])
    assert result.power_kw.sum() / 4 == pytest.approx(2 * 40)


@pytest.mark.parametrize(
    ("parameters", "kwh"),
    [
        ({"locations": ["home"]}, 15),
        ({"days": 0.5}, 30),
        ({"start_date": "2024-06-04T01:00"}, 5),
        # Filled to the brim at home, it comes back from the fast charger full, and no fuller.
        ({"locations": ["home"], "price_eur_per_kwh": -1}, 25),
    ],
)
def test_a_part_of_the_run(folder, parameters, kwh):
    result = simulate(site_from_simbev(folder, region="north", **parameters))
    assert (result.power_kw.sum() / 4, result.missed_departures) == (pytest.approx(kwh), 0)
    assert max(result.final_soc.values()) <= 1


def test_energy_that_coarse_steps_cannot_hold_is_told(folder):
    with pytest.warns(UserWarning, match=r"25\.0 kWh do not fit .* step_size to SimBEV's 900"):
        scenario = site_from_simbev(folder, region="north", step_size=3 * 3600)
    assert simulate(scenario).missed_departures == 0


@pytest.mark.parametrize(
    ("parameters", "change", "message"),
    [
        ({"region": "nord"}, None, "Did you mean 'north'"),
        ({"locations": ["hom"]}, None, "Did you mean 'home'"),
        ({"days": 3}, None, "to 2024-06-04, and the run goes beyond"),
        ({}, ("0.3,0.8", "0.3,1.8"), "line 4: its state of charge"),
        ({}, ("2,32,2", "2,20,2"), "line 4: it begins before"),
        ({}, ("soc_end", "final"), "has no column 'soc_end'"),
    ],
)
def test_bad_input_is_named(folder, parameters, change, message):
    if change:
        (folder / "north" / f"{CAR}_events.csv").write_text(EVENTS.replace(*change))
    with pytest.raises(InputError, match=message):
        site_from_simbev(folder, **parameters)
