import csv
import json
import re

import pytest

from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site import simulate
from mosaik_flex.ev_site.builders import site_from_sessions
from tests.shared import shared_path

LONG = "2024-06-03 08:00,2024-06-03 16:00"
SHORT = "2024-06-03 09:00,2024-06-03 10:00"
LATER = "2024-06-03 10:00,2024-06-03 14:00"


@pytest.fixture
def build(tmp_path):
    def build(*rows, header="Start,End,Energy", **parameters):
        path = tmp_path / "sessions.csv"
        path.write_text("\n".join([header, *rows]), encoding="utf-8")
        return site_from_sessions(path, **{"timezone": "UTC"} | parameters)

    return build


def drawn_kwh(result):
    return result.power_kw.sum() * result.step_s / 3600


def test_a_real_log_is_served_but_for_what_the_warning_names():
    path = shared_path("data/ev_sessions_acn_office.csv")
    with path.open() as stream:
        logged_kwh = sum(float(row["Energy"]) for row in csv.DictReader(stream))
    with pytest.warns(UserWarning, match=r"cannot be served: 2\. 9\.5 kWh are cut off"):
        scenario = site_from_sessions(path, timezone="America/Los_Angeles")
    result = simulate(scenario, "balanced")
    assert result.missed_departures == 0
    assert drawn_kwh(result) == pytest.approx(logged_kwh - 9.5, abs=0.5)


def test_sessions_share_the_fewest_stations(build):
    scenario = build(f"{LATER},20", f"{LONG},30", f"{SHORT},5")
    result = simulate(scenario)
    assert len(scenario["components"]["charging_stations"]) == 2
    assert (result.departures, result.missed_departures) == (3, 0)
    assert result.power_kw.max() == pytest.approx(22)


def test_a_session_takes_its_energy_and_no_more_when_power_is_free(build):
    assert drawn_kwh(simulate(build(f"{LONG},30", price_eur_per_kwh=-1))) == pytest.approx(30)


def test_a_session_under_way_at_the_start_takes_its_share(build):
    scenario = build(f"{LONG},40", f"{SHORT},5", start_date="2024-06-03T14:00")
    assert list(scenario["components"]["vehicles"]) == ["session_0"]
    assert drawn_kwh(simulate(scenario)) == pytest.approx(10, abs=1e-3)


@pytest.mark.parametrize(
    ("policy", "told", "kwh", "missed"),
    [("trim", "4.0 kWh are cut", 41, 0), ("drop", "15.0 kWh are", 30, 0), ("keep", "4.0", 41, 1)],
)
def test_a_session_that_cannot_be_served(build, policy, told, kwh, missed):
    with pytest.warns(UserWarning, match=f"(?s){told}.*line 3: session_1 at 2024-06-03T09:00"):
        result = simulate(build(f"{LONG},30", f"{SHORT},15", unservable=policy))
    assert (drawn_kwh(result), result.missed_departures) == (pytest.approx(kwh), missed)


@pytest.mark.parametrize(
    ("header", "cell", "parameters"),
    [
        ("connectionTime,disconnectTime,kWhDelivered", "30", {}),
        ("Plug-in time,Plug-out time,Energy (Wh)", "30000", {}),
        ("UTCTransactionStart,UTCTransactionStop,TotalEnergy", "30", {}),
        ("Start,End,EnergyWh", "30000", {}),
        ("Start,End,TotalkWh", "30", {}),
        ("start_dt_utc,end_dt_utc,charged_energy_wh", "30000", {}),
        ("Started,Ended,TotalEnergy,ConnectedTime,ChargeTime", "30,8.0,2.5", {}),
        ("Start_plugin,End_plugout,El_kWh", "30", {"start_column": "Start", "end_column": "End"}),
        ("Beginn,Ende,Energie [kWh]", "30", {}),
        ("Arrival,Departure,Energy", "30000", {"energy_unit": "Wh"}),
        ("a1,b1,c1 [MWh]", "0.03", {"start_column": 1, "end_column": "b1", "energy_column": "c1"}),
    ],
)
def test_other_column_names(build, header, cell, parameters):
    assert build(f"{LONG},{cell}", header=header, **parameters) == build(f"{LONG},30")


@pytest.mark.parametrize(
    ("row", "parameters", "message"),
    [
        (f"{SHORT},15", {"unservable": "refuse"}, "line 2: session_0 .* has time for 11 kWh"),
        ("2024-06-03 09:00,2024-06-03 08:00,1", {}, "session_0 at .* 09:00.* departure before"),
        (f"{LONG},-3", {}, "line 2: .* '-3', has a negative energy"),
        ("soon,2024-06-03 08:00,1", {}, "line 2: .* has an invalid start"),
        (f"{LONG},30000", {}, "set energy_unit"),
        (f"{LONG},3", {"header": "Start,Other,Energy"}, "Set end_column"),
        (
            f"{LONG},3",
            {"header": "Start,End,Energy [kW]"},
            "is in kW, which does not convert to kWh",
        ),
    ],
)
def test_bad_sessions_are_named(build, row, parameters, message):
    with pytest.raises(InputError, match=message):
        build(row, **parameters)


def times_of(scenario):
    return [event["start_time"] for event in scenario["events"]["vehicle_events"]]


DATE_AND_TIME = "Start Date,Start Time,End Date,End Time,Total kWh"


@pytest.mark.parametrize(
    ("header", "row", "parameters"),
    [
        (DATE_AND_TIME, "2024-06-13,18:00,2024-06-14,07:00,20", {}),
        (DATE_AND_TIME, "2024-06-13T00:00:00,18:00,2024-06-14T00:00:00,07:00,20", {}),
        (DATE_AND_TIME, "6/13/2024,6:00 PM,6/14/2024,7:00 AM,20", {"start_column": "Start Date"}),
        (DATE_AND_TIME, "13/06/2024,18:00,14/06/2024,07:00,20", {"end_column": "End Time"}),
        (DATE_AND_TIME, "20240613,1800,20240614,0700,20", {}),
        (DATE_AND_TIME, "45456,18:00,45457,07:00,20", {}),
        ("Datum,Beginn,Ende,Energie", "13.06.2024,18:00,07:00,20", {}),
        ("Start,Total Duration (hh:mm:ss),kWh", "2024-06-13 18:00,13:00:00,20", {}),
        ("Start,Duration [min],kWh", "2024-06-13 18:00,780,20", {}),
        ("Started,ConnectedTime,kWh", "2024-06-13 18:00,13,20", {"duration_unit": "h"}),
        ("Start,End,kWh", "1718298000,1718344800,20", {}),
    ],
)
def test_ways_to_write_the_times(build, header, row, parameters):
    scenario = build(row, header=header, timezone="Europe/London", **parameters)
    assert times_of(scenario) == ["2024-06-13T18:00:00+01:00", "2024-06-14T07:00:00+01:00"]


def test_a_session_that_ends_in_the_second_pass_of_the_repeated_hour(build):
    scenario = build("2024-10-27 02:40,2024-10-27 02:20,1", timezone="Europe/Oslo")
    assert times_of(scenario) == ["2024-10-27T02:40:00+02:00", "2024-10-27T02:20:00+01:00"]


def test_swapped_days_and_months(build):
    rows = "2024-12-06 22:00,2024-06-13 06:00,5", "2024-10-06 22:00,2024-11-06 06:00,5"
    with pytest.warns(UserWarning, match="may need swap_day_and_month"):
        build(rows[1])
    days = [time[:10] for time in times_of(build(*rows, swap_day_and_month=True))]
    assert days == ["2024-06-10", "2024-06-11", "2024-06-12", "2024-06-13"]


BAD_ROWS = {
    "2024-09-20 09:00,,": "no end",
    "2024-09-21 09:00,1970-01-01 00:00,3": "an invalid end",
    "2024-09-22 09:00,2024-09-22 10:00,-4": "a negative energy",
    "2023-02-29 09:00,2023-02-29 10:00,4": "an invalid start",
    "2023-03-26 02:30,2023-03-26 10:00,5": "an invalid start",
    "2024-09-23 09:00,2024-09-23 25:00,6": "an invalid end",
    "2024-09-24 09:00,2024-09-24 08:00,7": "its departure before its arrival",
    "2024-09-25 09:00,2024-09-25 10:00,error": "an invalid energy",
    "2024-09-26 09:00,2024-09-26 10:00,n/a": "no energy",
    "2024-09-27 09:00,2024-09-27 10:00,65535": "more than 2000 kWh",
}
MIXED = (f"{LONG},10", *BAD_ROWS, f"{LATER},8")


def test_all_bad_rows_are_named_at_once(build):
    with pytest.raises(InputError, match=r"bad rows: 10, with 25\.0 kWh.*bad_rows") as caught:
        build(*MIXED, timezone="Europe/Oslo")
    for line, cause in enumerate(BAD_ROWS.values(), 3):
        assert re.search(f"line {line}: .* has {cause}", str(caught.value))


@pytest.mark.parametrize("option", [{"bad_rows": "skip"}, {"unservable": "drop"}])
def test_bad_rows_are_skipped_and_totalled(build, option):
    with pytest.warns(UserWarning, match=r"an invalid start\. Rows: 2, with 9\.0 kWh"):
        result = simulate(build(*MIXED, timezone="Europe/Oslo", **option))
    assert (result.departures, drawn_kwh(result)) == (2, pytest.approx(18))


@pytest.mark.filterwarnings("error")
def test_bad_rows_outside_the_chosen_days_do_not_count(build):
    days = {"timezone": "Europe/Oslo", "start_date": "2024-06-03", "days": 2, "energy_unit": "kWh"}
    assert drawn_kwh(simulate(build(*MIXED, **days))) == pytest.approx(18)
    with pytest.raises(InputError, match="bad rows: 1,"):
        build(*MIXED, "2024-06-04 08:00,,2", **days)


def test_energy_without_a_unit_is_a_warning(build):
    with pytest.warns(UserWarning, match="'Energy' has no unit and is taken as kWh"):
        build(f"{LONG},9")


def test_a_log_in_wh_is_not_thinned_out_by_skipping(build):
    with pytest.raises(InputError, match="set energy_unit"):
        build(f"{LONG},9000", f"{LATER},50", bad_rows="skip")


def test_what_is_cut_off_is_totalled_by_cause(build):
    rows = (
        f"{SHORT},15",
        "2024-06-03 11:01,2024-06-03 11:14,2",
        "2024-06-03 12:00,2024-06-03 12:00,1",
    )
    with pytest.warns(UserWarning, match=r"3\. 7\.0 kWh are cut off") as caught:
        build(*rows, header="Start,End,Energy [kWh]")
    assert str(caught[0].message).splitlines()[1:4] == [
        "End when they start: 1, for 1.0 kWh. Correct their times.",
        "Need more than 11 kW: 1, for 4.0 kWh. Raise charging_power_kw; 15 kW would do for 90 % of "
        "them.",
        "Lose time to the steps: 1, for 2.0 kWh. Lower step_size.",
    ]


@pytest.fixture
def acn(tmp_path):
    def session(day, inputs):
        return {
            "connectionTime": f"{day} Jun 2024 15:00:00 GMT",
            "disconnectTime": f"{day} Jun 2024 23:00:00 GMT",
            "doneChargingTime": None,
            "kWhDelivered": 7.512,
            "stationID": day,
            "timezone": "America/Los_Angeles",
            "userInputs": inputs and [{"kWhRequested": 20, "requestedDeparture": inputs}],
        }

    items = [session("Mon, 03", "Mon, 03 Jun 2024 21:00:00 GMT"), session("Tue, 04", None)]
    (tmp_path / "acn.json").write_text(json.dumps({"_meta": {"site": "x"}, "_items": items}))
    return tmp_path / "acn.json"


def test_the_json_of_acn_data(acn):
    scenario = site_from_sessions(acn)
    assert times_of(scenario)[:2] == ["2024-06-03T08:00:00-07:00", "2024-06-03T16:00:00-07:00"]
    assert drawn_kwh(simulate(scenario)) == pytest.approx(2 * 7.512)
    assert len(times_of(site_from_sessions(acn, where={"stationID": "Tue, 04"}))) == 2


def test_strategies_plan_for_the_estimated_departure(acn):
    with pytest.warns(UserWarning, match="record 2: 1 of 2 sessions.* no estimated departure"):
        scenario = site_from_sessions(acn, estimated_departure_column="requestedDeparture")
    days = simulate(scenario, "balanced").power_kw.reshape(2, -1)
    assert days.max(axis=1) == pytest.approx([7.512 / 6, 7.512 / 8], abs=0.01)
    assert times_of(scenario)[1] == "2024-06-03T16:00:00-07:00"
