"""Bad input is named with its place and its cure."""

import pytest

from mosaik_flex import InputError
from mosaik_flex.ev_site import Simulator, simulate
from tests.ev_site.depots import at, event, stay
from tests.ev_site.small import peak_windows, small_site


def test_a_fixed_load_above_the_rating_is_named_unless_a_battery_covers_it():
    site = small_site(rating_kw=10, load=[5, 5, 12, 5], battery_kwh=4)
    with pytest.raises(InputError, match=r"'GC1' at 2020-01-13T14:00.*12 kW.*10 kW"):
        simulate(site, "greedy")
    assert simulate(site, "balanced_market").power_kw.max() <= 10


def test_a_trip_longer_than_the_battery_is_named():
    with pytest.raises(InputError, match=r"'b' at 2020-01-13T14:00.*1.2 times.*ALLOW_NEGATIVE"):
        simulate(small_site((0, 4, 10), (2, 4, 120)))


def test_a_trip_longer_than_the_charge_is_named_or_allowed_or_reset():
    site = small_site((1, 4, 90))
    with pytest.raises(InputError, match=r"'a' at 2020-01-13T13:00.*-0.100.*ALLOW_NEGATIVE"):
        simulate(site)
    allow = {"ALLOW_NEGATIVE_SOC": True}
    assert simulate(site, options=allow).final_soc["a"] == pytest.approx(0.2)
    reset = allow | {"RESET_NEGATIVE_SOC": True}
    assert simulate(site, options=reset).final_soc["a"] == pytest.approx(0.3)


def test_an_estimated_departure_before_the_arrival_is_named():
    with pytest.raises(InputError, match=r"'a' at 2020-01-13T14:00.*departure lies before"):
        simulate(small_site((2, 1, 10)))


@pytest.mark.parametrize(("stays", "moved", "hour"), [(1, 1, 0), (2, 1, 0), (2, 3, 3)])
def test_a_departure_event_before_its_arrival_is_named(stays, moved, hour):
    site = small_site((1, 2, 5), hours=6)
    events = site["events"]["vehicle_events"]
    events += stay("a", "a_deps", 4, 5, 0.05) * (stays - 1)
    events[moved]["start_time"] = at(hour)
    with pytest.raises(InputError, match=rf"'a' at {at(hour)[:16]}.*departs before its arrival"):
        simulate(site)


def test_a_vehicle_may_begin_unplugged_and_drive_off():
    site = small_site((2, 4, 10))
    site["events"]["vehicle_events"][:] = [
        event("a", "departure", 1),
        site["events"]["vehicle_events"][0],
    ]
    assert simulate(site).power_kw.tolist() == pytest.approx([0, 0, 10, 0])


@pytest.mark.parametrize(
    ("strategy", "options", "message"),
    [
        ("balance", {}, "Did you mean 'balanced'"),
        (3, {}, "Give a name"),
        ("greedy", {"HORIZONT": 3}, "Did you mean 'HORIZON'"),
        ("greedy", {"CONCURRENCY": 2}, "CONCURRENCY: should be less than or equal to 1"),
        ("schedule", {"LOAD_STRAT": "needy"}, "'collective', 'individual'"),
        ("schedule", {"LOAD_STRAT": "individual"}, "needs a schedule for each vehicle"),
        ("peak_load_window", {}, "time_windows: is missing"),
        ("peak_load_window", {"time_windows": "absent.json"}, "absent.json: no such file"),
        ("peak_load_window", {"time_windows": {"x": {}}}, "no grid operator 'default_grid"),
        ("peak_load_window", peak_windows("25:00", "26:00"), r"s: default_grid_operator.year.wi"),
        ("distributed", {"strategy_deps": "distributed"}, "options.strategy_deps"),
    ],
)
def test_a_wrong_strategy_or_option_is_named(strategy, options, message):
    with pytest.raises(InputError, match=message):
        simulate(small_site((0, 4, 10)), strategy, options)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("scenario/interval", 0, "scenario.interval: should be greater than 0"),
        ("scenario/n_intervals", 10**9, "Give it a length of 1 to"),
        ("scenario/stop_time", at(4), "either 'n_intervals' or 'stop_time'"),
        ("components/vehicles/a/vehicle_type", "cat", "vehicles.a.vehicle_type.*mean 'car'"),
        ("components/charging_stations/a_deps/parent", "GC", "a_deps.parent.*mean 'GC1'"),
        ("components/vehicle_types/car/charging_curve", [[0, 5]], "car.charging_curve: must run"),
        ("components/vehicle_types/car/min_charging_power", 11, "above the whole charging_curve"),
        ("components/grid_connectors/GC1/max_power", float("nan"), "GC1.max_power.*finite"),
        ("events/fixed_load/load/grid_connector_id", "GC2", "fixed_load.load.*no connector"),
        ("events/fixed_load/load/values", [1, "x"], r"load.values\[1\]"),
        ("events/vehicle_events/0/start_time", "noon", r"events\[0\]: 'noon' is no ISO"),
        ("events/vehicle_events/0/event_type", "arrive", "Did you mean 'arrival'"),
        ("events/vehicle_events/0/update", None, r"events\[0\]: give a table"),
        ("events/vehicle_events/0/update/desired_soc", 80, "'a' at .*desired_soc from 0 to 1"),
        ("events/vehicle_events/0/update/soc_delta", "much", "give a number, not 'much'"),
        ("events/vehicle_events/0/update/connected_charging_station", "a", "no station 'a'"),
    ],
)
def test_a_wrong_value_in_the_scenario_is_named(place, value, message):
    site = part = small_site((0, 4, 10), load=[1, 1])
    *path, last = place.split("/")
    for key in path:
        part = part[int(key) if key.isdigit() else key]
    part[last] = value
    with pytest.raises(InputError, match=message):
        simulate(site)


@pytest.mark.parametrize("scenario", [None, 3, ["a.json"]])
def test_a_scenario_is_a_path_or_a_dict(scenario):
    with pytest.raises(InputError, match=r"scenario: is .* Give the path"):
        simulate(scenario)


def test_distributed_needs_to_know_depots_from_stops():
    site = small_site()
    site["components"]["charging_stations"]["CS1"] = {"max_power": 11, "parent": "GC1"}
    with pytest.raises(InputError, match=r"station 'CS1'.*'_deps'"):
        simulate(site, "distributed")


def test_events_of_unknown_vehicles_are_ignored_with_a_warning():
    site = small_site()
    site["events"]["vehicle_events"] = stay("ghost", "nowhere", 0, 1, 0.1)
    with pytest.warns(UserWarning, match="ghost"):
        assert not simulate(site).power_kw.any()


@pytest.mark.parametrize(
    ("strategy", "signal", "given"),
    [("schedule", "schedule", {"target": [2] * 4}), ("flex_window", "windows", {"window": [True]})],
)
def test_a_strategy_without_its_signal_warns(strategy, signal, given, recwarn):
    simulate(small_site((0, 4, 8), **given), strategy)
    assert not recwarn
    with pytest.warns(UserWarning, match=f"connector 'GC1' has no {signal}, so {strategy} only"):
        simulate(small_site((0, 4, 8)), strategy)


def test_peak_load_windows_that_miss_the_run_give_a_warning():
    with pytest.warns(UserWarning, match="has no peak load window"):
        simulate(small_site((0, 4, 8)), "peak_load_window", peak_windows("03:00", "04:00"))


def test_in_mosaik_a_signal_may_come_as_an_input(recwarn):
    simulator = Simulator()
    simulator.init("ev", start_date=at(0), step_size=3600)
    simulator.create(2, "Site", scenario=small_site((0, 4, 8)), strategy="schedule")
    simulator.step(0, {"Site-0": {"target[MW]": {"source": 0.002}}}, 1)
    simulator.finalize()
    assert [str(w.message).split(",")[0] for w in recwarn] == [
        "ev.Site-1: connector 'GC1' has no schedule"
    ]
