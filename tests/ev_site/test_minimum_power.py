"""Plans with a minimum charging power."""

import copy
import itertools

import numpy as np
import pytest

from mosaik_flex.ev_site import simulate
from tests.ev_site.depots import TIME_WINDOWS, at, series, signal, stay
from tests.ev_site.hindsight import GOALS, goal_of
from tests.ev_site.small import small_site

KNOWING = {"perfect_foresight": True, "time_windows": TIME_WINDOWS}


def with_minimum(scenario, kw):
    for station in scenario["components"]["charging_stations"].values():
        station["min_power"] = kw
    return scenario


def crowded_site(seed):
    """Up to six cars with minimum powers share a small connector for a day. All is announced."""
    rng = np.random.default_rng(seed)
    minutes, cars = int(rng.choice([15, 30, 60])), int(rng.integers(1, 7))
    rating_kw = round(rng.uniform(5, 7 + 3 * cars), 1)
    kinds, fleet, stations, events = {}, {}, {}, []
    for name in "abcdef"[:cars]:
        top_kw = float(rng.choice([7.4, 11, 22]))
        curve = [[0, top_kw], [0.7, top_kw], [1, top_kw * rng.choice([1, 0.25])]]
        kinds[name] = {"capacity": float(rng.uniform(30, 70)), "charging_curve": curve}
        fleet[name] = {"vehicle_type": name, "soc": 0.8}
        minimum_kw = float(rng.choice([1.4, 2.2, 4.1]))
        stations[name] = {"max_power": top_kw, "min_power": minimum_kw, "parent": "GC1"}
        arrives_h, desired = rng.uniform(0, 10), float(rng.choice([0.8, 0.9, 1]))
        events += stay(
            name, name, arrives_h, arrives_h + rng.uniform(3, 12), rng.random() / 3, desired
        )
    for event in events:
        event["signal_time"] = at(0)
    hourly = zip(rng.uniform(0.05, 0.5, 24).round(1).tolist(), rng.random(24) < 0.3, strict=True)
    return {
        "scenario": {"start_time": at(0), "interval": minutes, "n_intervals": 24 * 60 // minutes},
        "components": {
            "vehicle_types": kinds,
            "vehicles": fleet,
            "charging_stations": stations,
            "grid_connectors": {"GC1": {"max_power": rating_kw, "voltage_level": "MV"}},
        },
        "events": {
            "vehicle_events": events,
            "grid_operator_signals": [
                signal(hour, price=price, window=bool(flag))
                for hour, (price, flag) in enumerate(hourly)
            ],
            "fixed_load": {"house": series(rng.uniform(0, 0.3, 24) * rating_kw * (seed % 2), 3600)},
        },
    }


def with_battery(scenario, seed):
    rng, scenario = np.random.default_rng(seed), copy.deepcopy(scenario)
    kw = rng.uniform(2, 40)
    battery = {"capacity": rng.uniform(5, 100), "charging_curve": [[0, kw], [1, kw]]}
    scenario["components"]["batteries"] = {"store": battery | {"parent": "GC1", "soc": 0}}
    return scenario


def fewest_by_greedy(scenario):
    """Above the price threshold, greedy leaves out a last bit that is below the minimum."""
    runs = (simulate(scenario, "greedy", {"PRICE_THRESHOLD": price}) for price in (0, 1))
    return min(run.missed_departures for run in runs)


@pytest.mark.parametrize("strategy", GOALS)
def test_no_known_departure_is_missed_that_greedy_serves(strategy):
    all_served = 0
    for seed in range(60):
        scenario = crowded_site(seed) if seed % 3 else with_battery(crowded_site(seed), seed)
        fewest = fewest_by_greedy(scenario)
        assert simulate(scenario, strategy, KNOWING).missed_departures <= fewest, seed
        all_served += fewest == 0
    assert all_served > 20


@pytest.mark.parametrize("strategy", GOALS)
def test_a_battery_does_not_worsen_the_goal(strategy):
    compared = 0
    for seed in range(40):
        scenario = crowded_site(seed)
        without = simulate(scenario, strategy, KNOWING)
        if without.missed_departures == 0:
            result = simulate(with_battery(scenario, seed), strategy, KNOWING)
            assert result.missed_departures == 0, seed
            assert goal_of(result) <= 1.01 * goal_of(without) + 1e-3, seed
            compared += 1
    assert compared > 20


def test_a_lone_car_behind_a_small_connector_is_served():
    prices = [0.3, 0.3, 0.3, 0.3, 0.2, 0.2, 0.1]
    for minimum_kw, kwh, minutes in itertools.product((2.2, 4.1), np.arange(1, 16, 0.7), (15, 60)):
        scenario = with_minimum(small_site((0, 7, kwh), rating_kw=7, price=prices), minimum_kw)
        scenario["scenario"] |= {"interval": minutes, "n_intervals": 8 * 60 // minutes}
        result = simulate(scenario, "balanced_market")
        assert (result.departures, result.missed_departures) == (1, 0)
        assert not result.power_kw[: 4 * 60 // minutes].any()


@pytest.mark.parametrize(
    ("prices", "kwh", "expected"),
    [([0.2, 0.1, 0.3], 11, (4, 7, 0)), ([0.1, 0.1, 0.1], 10, (5, 5, 0)), ([2, 1, 3], 1, (0, 4, 0))],
)
def test_the_cheapest_whole_steps_are_chosen(prices, kwh, expected):
    scenario = with_minimum(small_site((0, 3, kwh), hours=3, price=prices), 4)
    assert simulate(scenario, "balanced_market").power_kw == pytest.approx(expected, abs=0.01)


def test_cars_take_turns():
    scenario = with_minimum(small_site(*[(0, 12, 11.5)] * 8, hours=12), 4)
    assert simulate(scenario, "peak_shaving").power_kw == pytest.approx(8)


@pytest.mark.parametrize("minimum_kw", [1.4, 4.1])
def test_a_battery_does_not_ratchet_the_peak_up(minimum_kw):
    scenario = with_minimum(small_site((0, 23, 18), hours=24, battery_kwh=200), minimum_kw)
    result = simulate(scenario, "peak_shaving")
    assert result.power_kw.max() <= minimum_kw + 1e-6
    assert result.missed_departures == 0
