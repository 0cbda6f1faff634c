"""All kinds of resource behind an operator that looks ahead, in whole studies."""

import re

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex_scenarios import read_results, run_study
from tests.grid.neighbourhoods import DUTIES, feeders, random_study, village

pytestmark = pytest.mark.filterwarnings("ignore:.*the run covers")
REACTIVE, FREE = {"operator.look_ahead_h": 0}, {"operator.enabled": False}


def run(study, folder, changes=None):
    return run_study(study, folder, changes, report=False)["key_figures"]


def violation_h(figures):
    return figures["overload_h"] + figures["voltage_violation_h"]


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    return village(tmp_path_factory.mktemp("street"), feeders(1), seed=3, days=1)


def test_cars_that_wait_for_cheap_hours_leave_charged_only_if_it_looks_ahead(street, tmp_path):
    wrong = {"operator.forecast_error_percent": 10}
    at_once = FREE | {f"resources.{name}.strategy": "greedy" for name in street["resources"]}
    ahead, unsure, reactive, free, at_once = (
        run(street, tmp_path / str(number), changes)
        for number, changes in enumerate(({}, wrong, REACTIVE, FREE, at_once))
    )
    assert violation_h(free) > 1
    assert reactive["missed_departures"] > 0
    for figures in (ahead, unsure):
        assert (figures["missed_departures"], violation_h(figures)) == (0, 0)
        assert figures["energy_mwh"] == pytest.approx(free["energy_mwh"], rel=1e-6)
        assert figures["imbalance_mwh"] < 0.01 * reactive["imbalance_mwh"]
    # No plan within the grid's limits can save more than one that has none.
    cost, least, most = (each["flexible_cost_eur"] for each in (ahead, free, at_once))
    assert most - cost > 0.85 * (most - least)


@pytest.mark.slow
def test_it_looks_ahead_alike_across_processes(street, tmp_path):
    run(street, tmp_path / "here")
    run(street, tmp_path / "apart", {"simulators": {"operator": "cmd", "ev_site": "cmd"}})
    here, apart = (read_results(tmp_path / name) for name in ("here", "apart"))
    np.testing.assert_array_equal(here, apart[here.columns])


def test_batteries_keep_room_for_the_sun_at_noon(tmp_path):
    homes = {"start": "2025-06-23T00:00+02:00", "cars": False, "battery_kwh": 8, "pv_kw": 7.5}
    study = village(tmp_path, feeders(1), seed=0, days=3, **homes)
    assert run(study, tmp_path / "reactive", REACTIVE)["overload_h"] >= 1
    assert violation_h(run(study, tmp_path / "ahead")) == 0


@pytest.mark.parametrize("seed", [1000, 1001])
def test_duties_outrank_trading(tmp_path, seed):
    ahead = run(random_study(seed), tmp_path / "ahead")
    reactive = run(random_study(seed), tmp_path / "reactive", REACTIVE)
    assert any(reactive.get(duty, 0) > 0 for duty in DUTIES)
    assert [ahead.get(duty, 0) for duty in DUTIES] == [0] * len(DUTIES)
    assert ahead["imbalance_mwh"] < 0.1 * reactive["imbalance_mwh"]


@pytest.mark.parametrize("hours", [0, 24])
def test_vans_that_the_grid_starves_are_named_and_the_run_goes_on(tmp_path, hours):
    fleet = {"vehicles": 30, "charging_power_kw": 22, "departure_h": 20, "return_h": 6}
    depot = {"plugin": "ev_site", "bus": "Bus 8", "strategy": "balanced_market", "fleet": fleet}
    operator = {"max_loading_percent": 30, "look_ahead_h": hours}
    study = random_study(0) | {"resources": {"depot": depot}, "operator": operator}
    summary = run_study(study, tmp_path, report=False)
    assert summary["complete"]
    missed = summary["key_figures"]["missed_departures"]
    incidents = summary["resources"]["depot"]["plugin"]["incidents"]
    assert 0 < missed == sum("departure" in each["kind"] for each in incidents)
    assert all(each["vehicle"] and each["time"] for each in incidents)


def test_an_error_in_a_step_names_the_resource_as_the_study_does(street, tmp_path):
    changes = {"resources.car_4.strategy": "tests.grid.test_neighbourhoods:asks_for_nonsense"}
    with pytest.raises(InputError, match=re.escape("resources.car_4")):
        run(street, tmp_path, changes)


def asks_for_nonsense(state):
    return "much"


def test_the_report_tells_what_the_grid_cost_each_resource(tmp_path):
    held = run_study("congestion", tmp_path, {"days": 1})["resources"]["cold_stores"]
    free = run_study("congestion", tmp_path / "free", {"days": 1, "variants": {}} | FREE)
    more = held["flexible_cost_eur"] - free["resources"]["cold_stores"]["flexible_cost_eur"]
    page = (tmp_path / "report.html").read_text("utf-8")
    table = page.partition("What the grid cost each resource")[2].partition("</table>")[0]
    row = re.search(r"cold_stores</t.><t.[^>]*>with_operator</t.><t.[^>]*>([^<]*)<", table)
    assert more > 1
    assert float(row[1].replace(",", "")) == pytest.approx(more, rel=0.01)
