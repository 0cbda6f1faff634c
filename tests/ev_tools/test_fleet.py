import json
import re
from datetime import date, datetime, timedelta
from statistics import mean, stdev

import numpy as np
import pytest
from scipy.optimize import linprog

from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site import simulate
from mosaik_flex.ev_site.builders import generate_fleet
from mosaik_flex.ev_site.builders.car import generate_car
from mosaik_flex.ev_site.kernels.valley_filling import Demands, fill_valleys

SATURDAY = datetime.fromisoformat("2024-06-08T00:00Z")


def fleet(**parameters):
    return generate_fleet(**{"start_date": "2024-06-03", "days": 2, "vehicles": 5, **parameters})


def events(scenario, kind):
    return [e for e in scenario["events"]["vehicle_events"] if e["event_type"] == kind]


def local_hours(scenario, kind):
    times = [datetime.fromisoformat(event["start_time"]) for event in events(scenario, kind)]
    return [time.hour + time.minute / 60 for time in times]


def test_a_seed_gives_one_plain_scenario():
    options = {"pv_peak_kw": 20, "building_peak_kw": 10, "stationary_battery_kwh": 30}
    scenario = fleet(seed=1, **options)
    assert json.loads(json.dumps(scenario, allow_nan=False)) == scenario
    assert fleet(seed=1, **options) == scenario != fleet(seed=2, **options)


def test_vehicles_drive_on_their_share_of_days_and_later_on_weekends():
    options = {"weekday_share": 0.3, "weekend_share": 0.6, "weekend_delay_h": 3}
    scenario = fleet(vehicles=200, days=7, **options)
    days = [datetime.fromisoformat(e["start_time"]) for e in events(scenario, "departure")]
    hours, is_weekend = np.array(local_hours(scenario, "departure")), np.array(days) >= SATURDAY
    assert (sum(~is_weekend), sum(is_weekend)) == pytest.approx((300, 240), abs=40)
    assert (hours[~is_weekend].mean(), hours[is_weekend].mean()) == pytest.approx((7.5, 10.5), 0.02)
    parked = fleet(weekday_share=0, weekend_share=0)
    assert not parked["events"]["vehicle_events"]
    assert all("connected_charging_station" in v for v in parked["components"]["vehicles"].values())


def test_private_cars_have_plausible_habits_of_their_own():
    cars = [generate_car(start_date="2024-06-03", days=28, seed=seed) for seed in range(100)]
    used_soc = [-sum(e["update"]["soc_delta"] for e in events(car, "arrival")) for car in cars]
    km_a_year = np.array(used_soc) * 60 / 0.18 * 365 / 28
    assert km_a_year.mean() == pytest.approx(13_000, rel=0.1)
    assert km_a_year.min() < 6_000 < 24_000 < km_a_year.max()
    # Chance from day to day alone would spread these means by 0.3 h.
    assert stdev(mean(local_hours(car, "arrival")) for car in cars) > 1


@pytest.mark.parametrize(
    "given", [{"battery_kwh": 9}, {"charging_power_kw": 1}, {"departure_h": 21, "return_h": 23}]
)
def test_a_cars_habits_fit_what_is_given(given):
    for seed in range(10):
        car = generate_car(start_date="2024-06-07", days=4, seed=seed, **given)
        assert simulate(car).missed_departures == 0


def test_a_longer_run_begins_like_a_shorter_one():
    short, long = (fleet(days=days)["events"]["vehicle_events"] for days in (2, 9))
    assert len(short) == 20
    assert long[:20] == short


def test_the_statistics_are_those_asked_for():
    scenario = fleet(vehicles=500, departure_h=6, return_h=15, return_spread_h=2, distance_km=80)
    km = [-e["update"]["soc_delta"] * 60 / 0.22 for e in events(scenario, "arrival")]
    drawn = (local_hours(scenario, "departure"), local_hours(scenario, "arrival"), km)
    assert [mean(values) for values in drawn] == pytest.approx([6, 15, 80], rel=0.04)
    assert [stdev(values) for values in drawn] == pytest.approx([0.75, 2, 30], rel=0.08)


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_departures_keep_local_time_across_a_clock_change(start):
    scenario = fleet(
        start_date=start, timezone="Europe/Berlin", weekend_share=1, departure_spread_h=0
    )
    assert local_hours(scenario, "departure") == [7.5] * 10


def test_weekend_share():
    def departures(share):
        scenario = fleet(start_date=date(2024, 6, 8), vehicles=200, weekend_share=share)
        return len(events(scenario, "departure"))

    assert (departures(0), departures(1)) == (0, 400)
    assert 80 < departures(0.25) < 120


@pytest.mark.parametrize("seed", range(25))
def test_every_departure_can_be_served(seed):
    rng = np.random.default_rng(seed)
    departure_h = rng.uniform(0, 24)
    scenario = fleet(
        start_date=datetime(2024, 3, 25, 12) + timedelta(minutes=int(rng.integers(7000))),
        days=5,
        seed=seed,
        timezone="Europe/Berlin",
        step_size=int(rng.choice([300, 900, 3600, 7200])),
        charging_power_kw=rng.uniform(4, 22),
        desired_soc=float(rng.choice([0.5, 0.8, 0.9, 1])),
        departure_h=departure_h,
        return_h=(departure_h + rng.uniform(1, 17)) % 24,
        departure_spread_h=rng.uniform(0, 4),
        return_spread_h=rng.uniform(0, 4),
        distance_spread_km=rng.uniform(0, 200),
        building_peak_kw=20,
    )
    result = simulate(scenario, "greedy")
    assert result.departures >= 10
    assert result.missed_departures == 0


def test_a_small_connector_is_refused_with_a_rating_that_serves_all():
    with pytest.raises(InputError, match="connector_kw: 10 kW cannot") as refusal:
        fleet(vehicles=20, connector_kw=10)
    enough_kw = int(re.search(r"at least (\d+) kW", str(refusal.value))[1])
    result = simulate(fleet(vehicles=20, connector_kw=enough_kw), "peak_shaving")
    assert result.missed_departures == 0
    assert 0.9 * enough_kw < result.power_kw.max() <= enough_kw + 1e-6


def test_valley_filling_finds_the_flattest_load():
    demands = Demands(
        np.array([0, 0]), np.array([4, 2]), np.array([7.0, 6.0]), np.array([3.0, 9.0])
    )
    load_kw, power_kw = np.array([0.0, 2.0, 0.0, 9.0]), demands.no_power()
    for _ in range(5):
        fill_valleys(demands, power_kw, load_kw)
    assert load_kw == pytest.approx([6, 6, 3, 9])
    assert (power_kw[:4].sum(), power_kw[4:].sum()) == pytest.approx((7, 6))


def least_peak_kw(demands, fixed_kw):
    """The slow twin of valley filling: a linear programme in each power, and the peak."""
    steps = np.concatenate(list(map(np.arange, demands.first, demands.stop)))
    owners = np.repeat(np.arange(len(demands.first)), demands.stop - demands.first)
    by_step, by_owner = np.eye(len(fixed_kw))[:, steps], np.eye(len(demands.first))[:, owners]
    return linprog(
        [0] * len(steps) + [1],
        A_ub=np.column_stack([by_step, -np.ones(len(by_step))]),
        b_ub=-fixed_kw,
        A_eq=np.column_stack([by_owner, np.zeros(len(by_owner))]),
        b_eq=demands.energy_kw_steps,
        bounds=[(0, kw) for kw in demands.max_kw[owners]] + [(None, None)],
    ).fun


@pytest.mark.parametrize("seed", range(10))
def test_valley_filling_reaches_the_least_peak(seed):
    rng = np.random.default_rng(seed)
    first, length, max_kw = rng.integers(0, 8, 6), rng.integers(1, 6, 6), rng.uniform(3, 11, 6)
    demands = Demands(first, first + length, rng.random(6) * length * max_kw, max_kw)
    fixed_kw = rng.uniform(-5, 5, 12)
    load_kw, power_kw = fixed_kw.copy(), demands.no_power()
    for _ in range(200):
        fill_valleys(demands, power_kw, load_kw)
    assert power_kw.sum() == pytest.approx(demands.energy_kw_steps.sum())
    assert load_kw.max() == pytest.approx(least_peak_kw(demands, fixed_kw), abs=1e-6)


def test_the_premises_reach_the_run():
    scenario = fleet(
        start_date="2024-06-07",
        timezone="Europe/Berlin",
        v2g_share=0.4,
        pv_peak_kw=100,
        building_peak_kw=10,
        fixed_load_kw=1,
        stationary_battery_kwh=40,
        price_eur_per_kwh=[0.2] * 96 + [0.1] * 96,
    )
    site = simulate(scenario, "balanced").connectors["GC1"]
    friday_night, friday_noon, saturday_noon = site.fixed_load_kw[[0, 48, 144]]
    assert (friday_night, friday_noon, saturday_noon) == (4, 11, 4)
    assert site.generation_kw[0] == 0
    assert site.generation_kw[:96].argmax() in (51, 52)
    assert site.batteries_kw.max() == pytest.approx(20)
    assert site.price_eur_per_kwh[[95, 96]].tolist() == [0.2, 0.1]
    assert (site.max_kw[0], site.pv_nominal_kw) == (5 * 11 + 20 + 100, 100)
    parts = scenario["components"]
    types = [parts["vehicle_types"][v["vehicle_type"]] for v in parts["vehicles"].values()]
    assert sum(kind["v2g"] for kind in types) == 2


def test_the_core_standing_time_is_when_all_are_there():
    scenario = fleet(departure_spread_h=0, return_spread_h=0)
    assert scenario["scenario"]["core_standing_time"]["times"] == [
        {"start": [17, 0], "end": [7, 30]}
    ]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"vehicels": 3}, "Did you mean 'vehicles'"),
        ({"distance_km": 300}, "300 km takes 66 kWh, but the battery has 45 kWh"),
        ({"charging_power_kw": 1}, "a stay of 14.5 h gives"),
        ({"return_h": 7.5}, "return_h: equals departure_h"),
        ({"vehicles": 10**7}, "beyond the limit"),
        ({"vehicles": 4_000_000, "days": 1}, "beyond the limit of 500,000"),
        ({"vehicles": 100_000, "days": 365}, "limit of 5,000,000 vehicle days"),
        ({"price_eur_per_kwh": [0.1]}, "price_eur_per_kwh: does not cover the run"),
        ({"fixed_load_kw": 90, "connector_kw": 80}, "90 kW at 2024-06-03T00:00:00.*above"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(InputError, match=message):
        fleet(**parameters)
