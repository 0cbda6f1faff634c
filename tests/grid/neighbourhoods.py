"""Seeded studies on tight grids: villages with a car at each home, and all kinds on one feeder."""

import random
from datetime import datetime, timedelta

import numpy as np
import pandapower as pp
import pandapower.networks

CAPACITY_KWH, WALLBOX_KW, TARGET_SOC = 60.0, 11.0, 0.8
HOME_MW = 0.0015
SHAPE = [6, 5, 4, 4, 3, 3, 2, 2, 1, 1, 1, 1]
DUTIES = ("missed_departures", "breach_h", "unmet_heat_mwh")


def car(rng, start, days):
    """A scenario with one commuter, who tells the departure on arriving and nothing before."""
    midnight, events = start.replace(hour=0), []
    for day in range(days + 1):
        hours = np.clip(rng.normal((17.5, 31.25), (1.5, 0.75)), (13, 29), (23, 34))
        comes, goes = (midnight + timedelta(day, hours=round(4 * h) / 4) for h in hours)
        update = {"connected_charging_station": "box", "desired_soc": TARGET_SOC}
        update |= {"estimated_time_of_departure": goes.isoformat()}
        update |= {"soc_delta": -round(rng.uniform(0.1, 0.55), 4)}
        for time, kind, told in ((comes, "arrival", update), (goes, "departure", {})):
            times = dict.fromkeys(("signal_time", "start_time"), time.isoformat())
            events.append(times | {"vehicle_id": "car", "event_type": kind, "update": told})
    curve = [[0, WALLBOX_KW], [1, WALLBOX_KW]]
    components = {
        "vehicle_types": {
            "car": {"name": "car", "capacity": CAPACITY_KWH, "charging_curve": curve}
        },
        "vehicles": {"car": {"vehicle_type": "car", "soc": TARGET_SOC, "desired_soc": TARGET_SOC}},
        "charging_stations": {"box": {"max_power": WALLBOX_KW, "parent": "GC1"}},
        "grid_connectors": {"GC1": {"max_power": 30, "cost": {"type": "fixed", "value": 0.3}}},
    }
    timing = {"start_time": start.isoformat(), "interval": 15, "n_intervals": 96 * (days + 2)}
    return {"scenario": timing, "components": components, "events": {"vehicle_events": events}}


def kerber(name, seed):
    random.seed(seed)  # The networks draw their cables.
    net = getattr(pandapower.networks, name)()
    net.load["p_mw"], net.load["q_mvar"] = HOME_MW, 0.0
    return net


def feeders(count, homes=12):
    """A network of any size: equal cables from one transformer, which has 4 kVA for each home."""
    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 20), pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, high)
    pp.create_transformer_from_parameters(
        net, high, low, 0.004 * count * homes, 20, 0.4, 1, 4, 0, 0
    )
    buses = pp.create_buses(net, count * homes, 0.4)
    before = np.where(np.arange(len(buses)) % homes, buses - 1, low)
    pp.create_lines(net, before, buses, 0.04, "NAYY 4x150 SE")
    pp.create_loads(net, buses, HOME_MW)
    return net


def village(
    folder, net, seed, start="2025-02-03T12:00+01:00", days=2, cars=True, battery_kwh=0, pv_kw=0
):
    """A study with the same devices at each of the network's loads."""
    rng, begins, resources = np.random.default_rng(seed), datetime.fromisoformat(start), {}
    for home, bus in enumerate(net.load.bus.tolist()):
        if cars:
            own = {"strategy": "balanced_market", "scenario": car(rng, begins, days)}
            resources[f"car_{home}"] = {"plugin": "ev_site", "bus": bus, **own}
        if battery_kwh:
            own = {"model": "bess", "scale": battery_kwh}
            resources[f"battery_{home}"] = {"plugin": "surrogate", "bus": bus, **own}
    if pv_kw:
        pp.create_sgens(net, net.load.bus, pv_kw / 1000)
    folder.mkdir(parents=True, exist_ok=True)
    pp.to_json(net, str(folder / "grid.json"))
    grid = {"network": {"file": "grid.json"}, "backend": "power-grid-model"}
    grid |= {"load_scale": {"synthetic": "load"}, "generation_scale": {"synthetic": "solar"}}
    return {
        **{"start": start, "timezone": "Europe/Berlin", "days": days, "seed": seed},
        **{"folder": str(folder), "grid": grid, "resources": resources},
        "market": {"price_eur_per_mwh": {"synthetic": "prices"}},
        "operator": {"look_ahead_h": 24, "min_voltage_pu": 0.93, "max_voltage_pu": 1.07},
    }


def random_study(seed):
    """Two days of all four kinds on the feeder of the CIGRE medium-voltage network."""
    pick = random.Random(seed).choice
    resources = {f"portfolio_{number}": _portfolio(pick) for number in range(2)}
    group = {"capacity_mw": 0.15, "min_control_min": 30, "max_control_min": 60, "rest_min": 30}
    group |= {"max_controls": pick([3, 6]), "payback_fraction": pick([0.6, 1.0])}
    resources["heaters"] = {
        **{"plugin": "dlc", "load_mw": {"synthetic": "load", "scale": 0.6}},
        **{"contracted_mw": pick([0.45, 0.5]), "groups": [group | {"payback_shape": SHAPE}]},
        **{"overload_price_eur_per_mwh": 2000, "underload_price_eur_per_mwh": 10},
    }
    fleet = {"vehicles": pick([10, 30, 50]), "charging_power_kw": pick([11, 22])}
    fleet |= {"v2g_share": pick([0, 0, 0.5]), "stationary_battery_kwh": pick([0, 200])}
    fleet |= {"pv_peak_kw": pick([0, 100])} | pick([{}, {"departure_h": 20, "return_h": 6}])
    strategy = pick(["balanced_market", "balanced_market", "balanced", "greedy", "peak_shaving"])
    resources["depot"] = {"plugin": "ev_site", "strategy": strategy, "fleet": fleet}
    model = pick(["bess", "bess", "chp_hwt", "bess_chp_hwt"])
    resources["homes"] = {"plugin": "surrogate", "model": model, "scale": pick([300, 600, 900])}
    if model != "bess":
        resources["homes"]["heat_demand_kw"] = {"synthetic": "heat", "scale": 0.9}
    for resource in resources.values():
        resource["bus"] = f"Bus {pick(range(3, 12))}"
    market = {"price_eur_per_mwh": {"synthetic": "prices"}, "forecast_horizon_h": 48}
    grid = {"network": "cigre_mv", "backend": "power-grid-model"}
    return {
        **{"start": f"2025-{pick(range(1, 13)):02}-{pick(range(1, 28)):02}", "days": 2},
        **{"timezone": "Europe/Berlin", "seed": seed, "resources": resources},
        "market": market | {"price_slope_eur_per_mwh_per_mw": pick([0, 1, 5])},
        "grid": grid | {"load_scale": {"synthetic": "load", "scale": 0.5}},
        "operator": {"look_ahead_h": 24, "max_loading_percent": pick([60, 65, 70, 80])},
    }


def _portfolio(pick):
    power, baseline = pick([0.4, 0.8, 1.2]), pick([0.2, 0.4, 0.6])
    return {
        **{"plugin": "load_shift", "baseline_mw": baseline, "power_mw": power},
        "down_availability": min(baseline / power, 1),
        "energy_limit_up_mwh": power * pick([1, 2, 3]),
        "energy_limit_down_mwh": power * pick([0, 1, 3]),
        **{"energy_resolution_mwh": 0.05, "max_shift_time_h": pick([2, 4, 8])},
        **{"shift_cost_eur_per_mwh": pick([0, 1]), "horizon_h": 24, "replan_h": pick([3, 6])},
        "objective": pick(["profit", "system_cost"]),
    }
