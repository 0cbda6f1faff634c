"""What holds for every strategy on seeded random sites."""

from datetime import datetime

import numpy as np
import pytest

from mosaik_flex.ev_site import simulate
from tests.ev_site.depots import START, TIME_WINDOWS, awkward_site, depot, signal
from tests.ev_site.hindsight import bound, objective
from tests.ev_site.twins import slow_step_kw

OPTIONS = {"ALLOW_NEGATIVE_SOC": True, "RESET_NEGATIVE_SOC": True, "time_windows": TIME_WINDOWS}
VARIANTS = [
    *((name, None) for name in ("greedy", "balanced", "balanced_market", "distributed")),
    *((name, None) for name in ("peak_shaving", "peak_load_window")),
    *(("flex_window", kind) for kind in ("balanced", "greedy", "needy")),
    *(("schedule", kind) for kind in ("collective", "individual")),
]
TOLERANCE = 1e-6


def reckless(situation):
    rng = np.random.default_rng(int(situation.time.timestamp()))
    return {x.id: rng.uniform(-300, 300) for x in situation.vehicles + situation.batteries}


def whereabouts(scenario, name, steps):
    """A vehicle's station in each step, and the charge that its trips take."""
    stations, trips = [None] * steps, np.zeros(steps)
    for event in scenario["events"]["vehicle_events"]:
        step = int(-((START - datetime.fromisoformat(event["start_time"])).total_seconds() // 900))
        if event["vehicle_id"] == name and step < steps:
            stations[step:] = [event["update"].get("connected_charging_station")] * (steps - step)
            trips[step] += event["update"].get("soc_delta", 0)
    return stations, trips


def check_store(trace, store, start_soc, trips, efficiency, floor_soc):
    """Energy is conserved, and power and charge stay within what the battery allows."""
    before = np.maximum(np.append(start_soc, trace.soc[:-1]) + trips, 0)
    kw = trace.power_kw
    moved = before + np.where(kw > 0, kw * efficiency, kw / efficiency) / 4 / store["capacity"]
    losses = store["loss_rate"]
    lost = moved * losses.get("relative", 0) / 100
    lost += losses.get("fixed_absolute", 0) / store["capacity"]
    assert trace.soc == pytest.approx(np.maximum(moved - lost, 0), abs=1e-5)
    assert np.all((moved <= 1 + TOLERANCE) & (trace.soc >= -1e-5))
    assert np.all(moved[kw < 0] >= floor_soc - TOLERANCE)

    def fastest_kw(curve, stop, limit_kw=np.inf):
        return slow_step_kw(curve, before, stop, limit_kw, store["capacity"], efficiency, parts=60)

    # Surplus on top of a vehicle's own charge is bounded by the curve at the step's start.
    at_start_kw = np.interp(before, *np.transpose(store["charging_curve"]))
    assert np.all(kw <= np.maximum(fastest_kw(store["charging_curve"], 1), at_start_kw) + 0.05)
    assert np.all(-kw <= fastest_kw(store["discharge_curve"], 0) * 1.01 + 0.05)
    smallest_kw = fastest_kw(store["charging_curve"], 1, store["min_charging_power"])
    assert np.all((kw <= 0) | (kw >= smallest_kw - 0.05))


@pytest.mark.parametrize(("strategy", "kind"), [*VARIANTS, (reckless, None)])
def test_limits_hold_and_energy_is_conserved(strategy, kind):
    for seed in range(12):
        scenario = awkward_site(seed)
        parts = scenario["components"]
        result = simulate(scenario, strategy, OPTIONS | {"LOAD_STRAT": kind}, trace=True)
        steps = len(result.power_kw)
        units_kw = {name: np.zeros(steps) for name in result.connectors}
        for name, vehicle in parts["vehicles"].items():
            store, trace = parts["vehicle_types"][name], result.traces[name]
            stations, trips = whereabouts(scenario, name, steps)
            check_store(trace, store, vehicle["soc"], trips, store["battery_efficiency"], 0.3)
            assert store["v2g"] or trace.power_kw.min() >= 0
            for step, (station, kw) in enumerate(zip(stations, trace.power_kw, strict=True)):
                if station is None:
                    assert kw == 0
                else:
                    assert abs(kw) <= parts["charging_stations"][station]["max_power"] + TOLERANCE
                    units_kw[parts["charging_stations"][station]["parent"]][step] += kw
        for name, battery in parts["batteries"].items():
            check_store(result.traces[name], battery, battery["soc"], 0, 0.95, 0)
            units_kw[battery["parent"]] += result.traces[name].power_kw

        for name, connector in result.connectors.items():
            assert connector.max_kw.max() <= parts["grid_connectors"][name]["max_power"]
            assert np.all(np.abs(connector.power_kw) <= connector.max_kw + TOLERANCE)
            net_kw = connector.fixed_load_kw - connector.generation_kw
            curtailed_kw = connector.power_kw - net_kw - units_kw[name]
            assert curtailed_kw == pytest.approx(connector.curtailed_kw, abs=TOLERANCE)
            # Only generation that the connector cannot carry is lost, never stored energy.
            assert np.all(curtailed_kw >= -TOLERANCE)
            assert np.all(curtailed_kw <= (-net_kw - connector.max_kw).clip(min=0) + TOLERANCE)


@pytest.mark.parametrize(("strategy", "kind"), VARIANTS)
def test_v2g_does_not_flip_at_a_flat_price(strategy, kind):
    for seed in range(12):
        scenario = awkward_site(seed, flat=True)
        for store in scenario["components"]["vehicle_types"].values():
            store["loss_rate"] = {}
        for connector in scenario["components"]["grid_connectors"].values():
            connector |= {"max_power": 500, "target": None, "number_cs": None}
        result = simulate(scenario, strategy, OPTIONS | {"LOAD_STRAT": kind}, trace=True)
        for name in scenario["components"]["vehicles"]:
            _, trips = whereabouts(scenario, name, len(result.power_kw))
            for stay_kw in np.split(result.traces[name].power_kw, np.flatnonzero(trips)):
                assert not (np.any(stay_kw > 1e-3) and np.any(stay_kw < -1e-3)), (seed, name)


@pytest.mark.parametrize(("strategy", "kind"), VARIANTS[2:3] + VARIANTS[4:])
def test_no_departure_is_missed_that_could_be_served(strategy, kind):
    """All vehicles stand there from the start, and the connector has 3 % to spare."""
    for seed in range(10):
        scenario = depot(seed, vehicles=6, days=1, v2g=seed % 2 == 1)
        for event in scenario["events"]["vehicle_events"][::2]:
            event["start_time"] = event["signal_time"] = START.isoformat()
        for vehicle in scenario["components"]["vehicles"].values():
            vehicle["schedule"] = 0
        least_kw = bound(scenario, "peak", None, v2g=False)
        scenario["components"]["grid_connectors"]["GC1"]["max_power"] = max(1.03 * least_kw, 13.9)
        result = simulate(scenario, strategy, OPTIONS | {"LOAD_STRAT": kind})
        assert (result.departures, result.missed_departures) == (6, 0), seed


@pytest.mark.parametrize("settings", [{}, {"battery": True}, {"kw_each": 3.4}])
@pytest.mark.parametrize(
    ("strategy", "check", "share"),
    [
        ("balanced_market", "energy_cost", 1.05),
        ("flex_window", "energy_outside_windows", 1.05),
        ("peak_load_window", "peak_in_windows", 1.05),
        ("peak_shaving", "peak", 1.1),
    ],
)
def test_random_depots_come_near_the_hindsight_bound(strategy, check, share, settings):
    for seed in range(2):
        scenario = depot(seed, days=2, **settings)
        result = simulate(scenario, strategy, OPTIONS)
        site = result.connectors["GC1"]
        weights = {
            "energy_cost": site.price_eur_per_kwh,
            "energy_outside_windows": ~site.window,
            "peak_in_windows": site.peak_load_window,
        }.get(check)
        best = bound(scenario, check, weights)
        assert result.missed_departures == 0
        assert best - 1e-4 <= objective(check, result.power_kw, weights) <= share * best + 0.01


@pytest.mark.parametrize(("strategy", "kind"), VARIANTS[2:3] + VARIANTS[4:])
def test_odd_curves_losses_and_minimum_powers_cost_no_departure(strategy, kind):
    """With room at the connector, a stay that begins empty is served if full power serves it."""
    for seed in (5, 7, 16, 30, 39):
        scenario = awkward_site(seed)
        for connector in scenario["components"]["grid_connectors"].values():
            connector["max_power"] = 900
        for each in scenario["events"]["grid_operator_signals"]:
            del each["max_power"]
        for arrival in scenario["events"]["vehicle_events"][::2]:
            arrival["update"]["soc_delta"] = -1
        fewest = simulate(scenario, "greedy", OPTIONS | {"PRICE_THRESHOLD": 1}).missed_departures
        result = simulate(scenario, strategy, OPTIONS | {"LOAD_STRAT": kind})
        assert result.missed_departures <= fewest, seed


def test_a_collective_schedule_is_followed_as_closely_as_hindsight_allows():
    for seed in range(3):
        scenario = depot(seed, days=1)
        site = simulate(scenario).connectors["GC1"]
        # The fleet's energy, on a ramp from 22:00 to 5:00.
        ramp = np.pad(np.arange(28.0), (40, 28))
        target_kw = site.power_kw - site.vehicles_kw + ramp * site.vehicles_kw.sum() / ramp.sum()
        signals = [signal(step / 4, target=kw) for step, kw in enumerate(target_kw)]
        scenario["events"]["grid_operator_signals"] = signals
        result = simulate(scenario, "schedule")
        best = bound(scenario, "schedule_deviation", target_kw)
        assert result.missed_departures == 0
        assert objective("schedule_deviation", result.power_kw, target_kw) <= 1.05 * best + 0.1
