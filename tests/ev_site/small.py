"""Sites small enough to work out by hand: hourly steps, flat curves and no losses."""

from tests.ev_site.depots import at, series, signal, stay


def small_site(*stays, hours=4, rating_kw=100, battery_kwh=0, kind=None, **timeline):
    """Vehicles a, b, ... of 100 kWh and 10 kW, each given as (arrives, leaves, kWh lacking).

    Each wants 80 kWh. `timeline` holds hourly values: `load`, `pv`, or a signal such as `price`.
    """
    names = "abcdefgh"[: len(stays)]
    flat = [[0, 10], [1, 10]]
    events = {"vehicle_events": [], "grid_operator_signals": []}
    for name, (arrives_h, leaves_h, kwh) in zip(names, stays, strict=True):
        events["vehicle_events"] += stay(name, f"{name}_deps", arrives_h, leaves_h, kwh / 100)
    for key, group in (("load", "fixed_load"), ("pv", "local_generation")):
        if key in timeline:
            events[group] = {key: series(timeline.pop(key), 3600)}
    for key, values in timeline.items():
        events["grid_operator_signals"] += [signal(h, **{key: x}) for h, x in enumerate(values)]
    battery = {"parent": "GC1", "capacity": battery_kwh, "charging_curve": flat, "efficiency": 1}
    car = {"capacity": 100, "charging_curve": flat, "battery_efficiency": 1} | (kind or {})
    connector = {"max_power": rating_kw, "voltage_level": "MV", "cost": {"value": 0.3}}
    return {
        "scenario": {"start_time": at(0), "interval": 60, "n_intervals": hours},
        "components": {
            "vehicle_types": {"car": car},
            "vehicles": {name: {"vehicle_type": "car", "soc": 0.8} for name in names},
            "charging_stations": {f"{n}_deps": {"max_power": 10, "parent": "GC1"} for n in names},
            "grid_connectors": {"GC1": connector},
            "batteries": {"store": battery} if battery_kwh else {},
        },
        "events": events,
    }


def with_second_connector(scenario, vehicle, ending="deps", rating_kw=100):
    """Move one vehicle's station to a connector GC2."""
    parts = scenario["components"]
    parts["grid_connectors"]["GC2"] = parts["grid_connectors"]["GC1"] | {"max_power": rating_kw}
    station = parts["charging_stations"].pop(f"{vehicle}_deps")
    parts["charging_stations"][f"{vehicle}_{ending}"] = station | {"parent": "GC2"}
    for event in scenario["events"]["vehicle_events"]:
        if event["vehicle_id"] == vehicle and event["event_type"] == "arrival":
            event["update"]["connected_charging_station"] = f"{vehicle}_{ending}"
    return scenario


def peak_windows(start, end):
    season = {"start": "2020-01-01", "end": "2020-12-31", "windows": {"MV": [[start, end]]}}
    return {"time_windows": {"default_grid_operator": {"year": season}}}


V2G = {"v2g": True, "discharge_curve": [[0, 10], [1, 10]]}
