import json

import pytest

from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site import simulate
from mosaik_flex.ev_site.builders import site_from_trips
from tests.shared import shared_path

TYPES = {"van": {"capacity": 50, "mileage": 20, "charging_curve": [[0, 10], [1, 10]]}}
MORNING = "2024-06-03 08:00,2024-06-03 10:00,van"
NOON = "2024-06-03 12:00,2024-06-03 13:00,van"
EVENING = "2024-06-03 18:00,2024-06-03 20:00,van"


@pytest.fixture
def build(tmp_path):
    def build(columns, *rows, **parameters):
        path = tmp_path / "trips.csv"
        path.write_text("\n".join([f"departure_time,arrival_time,vehicle_type,{columns}", *rows]))
        return site_from_trips(path, **{"vehicle_types": TYPES, "timezone": "UTC", **parameters})

    return build


def arrivals(scenario, key):
    events = scenario["events"]["vehicle_events"]
    return [event["update"][key] for event in events if event["event_type"] == "arrival"]


def test_spiceevs_table_with_the_types_beside_it():
    path = shared_path("data/spice_ev/generate_from_csv_template.csv")
    result = simulate(site_from_trips(path, timezone="Europe/Berlin"), "balanced")
    assert result.missed_departures == 0
    assert result.power_kw.sum() / 4 == pytest.approx(2.9 * 76 / 0.95, abs=0.01)


@pytest.mark.parametrize(
    ("column", "cell"),
    [("delta_soc", 0.4), ("soc", 0.6), ("distance", 100), ("SoC [%]", 60), ("Delta SOC", "40%")],
)
def test_each_way_to_say_what_a_trip_takes(build, column, cell):
    scenario = build(column, f"{MORNING},{cell}")
    assert json.loads(json.dumps(scenario)) == scenario
    assert arrivals(scenario, "soc_delta") == [-0.4]
    assert simulate(scenario).power_kw.sum() / 4 == pytest.approx(20 / 0.95)


def test_a_stay_charges_for_a_long_trip_after_it(build):
    scenario = build("delta_soc,vehicle_id", f"{EVENING},0.9,a", f"{MORNING},0.2,a")
    assert arrivals(scenario, "desired_soc") == [0.9, 0.8]
    assert simulate(scenario).missed_departures == 0


def test_a_stop_without_a_plug_joins_two_trips(build):
    scenario = build("delta_soc,vehicle_id,connect_cs", f"{MORNING},0.5,a,0", f"{NOON},0.35,a,1")
    assert arrivals(scenario, "soc_delta") == [-0.85]
    assert scenario["components"]["vehicles"]["a"]["soc"] == 0.85


def test_without_ids_a_vehicle_is_reused_after_a_full_charge(build):
    scenario = build("soc", f"{MORNING},0.5", f"{NOON},0.5", f"{EVENING},0.5")
    events = scenario["events"]["vehicle_events"]
    leaving = [event["vehicle_id"] for event in events if event["event_type"] == "departure"]
    assert leaving == ["van_1", "van_2", "van_1"]


def test_a_run_may_begin_amid_a_trip(build):
    scenario = build("soc", f"{MORNING},0.5", start_date="2024-06-03T09:00", days=0.5)
    power_kw = simulate(scenario).power_kw
    assert len(power_kw) == 48
    assert power_kw[:5].tolist() == pytest.approx([0, 0, 0, 0, 10])


def test_an_id_in_a_guessed_code_page_is_told(tmp_path):
    path = tmp_path / "trips.csv"
    header = "departure_time,arrival_time,vehicle_type,soc,vehicle_id"
    path.write_text(f"{header}\n{MORNING},0.5,Łódź", encoding="cp1250")
    with pytest.warns(UserWarning, match="line 2: check the id .*encoding"):
        site_from_trips(path, vehicle_types=TYPES, timezone="UTC")
    scenario = site_from_trips(path, vehicle_types=TYPES, timezone="UTC", encoding="cp1250")
    assert list(scenario["components"]["vehicles"]) == ["Łódź"]


def test_a_long_trip_may_be_allowed(build):
    scenario = build("distance", f"{MORNING},300", allow_negative_soc=True)
    result = simulate(scenario, options={"ALLOW_NEGATIVE_SOC": True})
    assert result.power_kw.sum() / 4 == pytest.approx(50 / 0.95)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([f"{MORNING},1.2,a,1"], r"line 2: a departs at 2024-06-03T08:00:00\+00:00 and uses 120"),
        ([f"{MORNING},0.6,a,0", f"{NOON},0.6,a,1"], "line 3: a departs at .*T12:00.* uses 120"),
        (
            [f"{MORNING},0.1,a,1", "2024-06-03 09:00,2024-06-03 11:00,van,0.1,a,1"],
            "line 3: a departs at .*T09:00.*, before its arrival at .*T10:00",
        ),
        (["2024-06-03 09:00,2024-06-03 08:00,van,0.1,a,1"], "line 2: a .* is back at .*T08:00"),
        ([f"{MORNING}n,0.1,a,1"], "line 2: the vehicle_type 'vann' .* Did you mean 'van'"),
        ([f"{MORNING},-0.1,a,1"], "line 2: a delta_soc of -0.1 means"),
        ([f"{MORNING},0.1,a,1", f"{NOON},0.1,,1"], "line 3: has no vehicle_id"),
        ([f"{MORNING},0.1,a,2"], "line 2: connect_cs is '2'"),
    ],
)
def test_bad_trips_are_named(build, rows, message):
    with pytest.raises(InputError, match=message):
        build("delta_soc,vehicle_id,connect_cs", *rows)


@pytest.mark.parametrize(
    ("column", "parameters", "message"),
    [
        ("driver", {}, "Add a column delta_soc, soc or distance"),
        ("distance [mi]", {}, "is not in km"),
        ("soc", {"timezone": None}, "Set `timezone`"),
        ("soc", {"vehicle_types": None}, "vehicle_types.json does not exist"),
        ("soc", {"start_date": "2025-01-01"}, "lies outside. Change start_date"),
        ("distance", {"vehicle_types": {"van": TYPES["van"] | {"mileage": None}}}, "van: mileage"),
    ],
)
def test_what_is_missing_is_named(build, column, parameters, message):
    with pytest.raises(InputError, match=message):
        build(column, f"{MORNING},1", **parameters)
