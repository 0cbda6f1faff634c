import csv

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
        return site_from_sessions(path, timezone="UTC", **parameters)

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
        ("2024-06-03 09:00,2024-06-03 08:00,1", {}, "session_0 at .*T09:00.* departure before"),
        (f"{LONG},-3", {}, "line 2: -3 kWh is no session's energy"),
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
