"""Seeded random sites: plain overnight depots, and awkward ones that use every feature."""

from datetime import datetime, timedelta

import numpy as np

START = datetime.fromisoformat("2020-01-13T12:00:00+01:00")
TIME_WINDOWS = {
    "default_grid_operator": {
        "year": {
            "start": "2020-01-01",
            "end": "2021-12-31",
            "windows": {"MV": [["08:15", "09:30"], ["11:00", "12:30"], ["16:30", "20:00"]]},
        }
    }
}
TYPES = {
    "van": {"name": "van", "capacity": 76, "charging_curve": [[0, 11], [0.8, 11], [1, 2]]},
    "car": {
        "name": "car",
        "capacity": 50,
        "charging_curve": [[0, 22], [0.6, 22], [0.85, 9], [1, 3]],
    },
}


def at(hours):
    return (START + timedelta(minutes=round(hours * 60))).isoformat()


def event(vehicle, kind, hours, **update):
    return {
        "signal_time": at(hours),
        "start_time": at(hours),
        "vehicle_id": vehicle,
        "event_type": kind,
        "update": update,
    }


def stay(vehicle, station, arrives_h, leaves_h, trip, desired=0.8):
    """An arrival that tells its departure, and that departure."""
    update = {
        "connected_charging_station": station,
        "estimated_time_of_departure": at(leaves_h),
        "desired_soc": desired,
        "soc_delta": -trip,
    }
    return [event(vehicle, "arrival", arrives_h, **update), event(vehicle, "departure", leaves_h)]


def signal(hours, known_h=0, connector="GC1", price=None, **values):
    if price is not None:
        values["cost"] = {"type": "fixed", "value": price}
    times = {"signal_time": at(known_h), "start_time": at(hours)}
    return times | {"grid_connector_id": connector} | values


def series(values, step_s=900, connector="GC1"):
    values = np.round(values, 3).tolist()
    where = {"start_time": at(0), "step_duration_s": step_s, "grid_connector_id": connector}
    return where | {"values": values}


def depot(seed, vehicles=10, days=3, kw_each=30.0, battery=False, v2g=False):
    """Vehicles that stand overnight beside a building with PV, under hourly prices."""
    rng = np.random.default_rng(seed)
    clock_h = (12 + np.arange(days * 96) / 4) % 24

    def bump(hours, centre_h, width_h):
        return np.exp(-((((hours - centre_h + 12) % 24 - 12) / width_h) ** 2))

    load_kw = vehicles * (0.6 + 1.4 * bump(clock_h, 15, 4)) * rng.normal(1, 0.05, len(clock_h))
    sun = np.clip(np.sin((clock_h - 7.5) / 10 * np.pi), 0, None) * (abs(clock_h - 12.5) < 5)
    sky = rng.uniform(0.4, 1, days + 1)[(np.arange(days * 96) + 48) // 96]
    hours = clock_h[::4]
    price = 0.095 + 0.065 * bump(hours, 18.7, 2) + 0.04 * bump(hours, 8, 1.3)
    price = (price - 0.05 * bump(hours, 3, 2) + rng.normal(0, 0.006, len(hours))).round(4)
    is_window = (abs(hours - 2.5) < 2) | (abs(hours - 12.5) < 2)

    fleet, stations, events = {}, {}, []
    for number in range(vehicles):
        kind = str(rng.choice(list(TYPES)))
        name, station = f"{kind}_{number:04}", f"CS_{number:04}_deps"
        fleet[name] = {"vehicle_type": kind, "soc": 0.8, "desired_soc": 0.8}
        stations[station] = {"max_power": TYPES[kind]["charging_curve"][0][1], "parent": "GC1"}
        for day in range(days):
            arrives_h = 24 * day + np.clip(rng.normal(5.3, 1.2), 2, 9.5)
            leaves_h = 24 * day + np.clip(rng.normal(19.2, 0.9), 17.2, 22)
            events += stay(name, station, arrives_h, leaves_h, round(rng.uniform(0.15, 0.55), 3))
    storage = {
        "parent": "GC1",
        "capacity": 8 * vehicles,
        "charging_curve": [[0, 3 * vehicles], [1, 3 * vehicles]],
    }
    connector = {"max_power": kw_each * vehicles, "voltage_level": "MV"}
    return {
        "scenario": {
            "start_time": at(0),
            "interval": 15,
            "n_intervals": days * 96,
            "core_standing_time": {"times": [{"start": [22, 0], "end": [5, 0]}]},
        },
        "components": {
            "vehicle_types": {name: kind | {"v2g": v2g} for name, kind in TYPES.items()},
            "vehicles": fleet,
            "charging_stations": stations,
            "grid_connectors": {"GC1": connector | {"cost": {"type": "fixed", "value": 0.1}}},
            "batteries": {"BAT1": storage} if battery else {},
        },
        "events": {
            "vehicle_events": events,
            "grid_operator_signals": [
                signal(hour, max(hour - 24, 0), price=float(price[hour]), window=bool(flag))
                for hour, flag in enumerate(is_window)
            ],
            "fixed_load": {"building": series(load_kw)},
            "local_generation": {"pv": series(3 * vehicles * sun * sky)},
        },
    }


def awkward_site(seed, flat=False):
    """Two tight connectors, odd curves, V2G above the stations' rating, losses and minimum powers.

    A `flat` one has a constant price and load, and no generation, windows or changing limits.
    """
    rng = np.random.default_rng(seed)
    hours = 36

    def curve(top_kw):
        socs = [0, *np.sort(rng.uniform(0.1, 0.95, rng.integers(3))).round(3).tolist(), 1]
        return [[soc, round(top_kw * rng.uniform(0.2, 1), 2)] for soc in socs]

    def store(top_kw):
        losses = {"relative": 0.02, "fixed_absolute": 0.002} if rng.random() < 0.3 else {}
        return {
            "capacity": round(rng.uniform(20, 90)),
            "charging_curve": curve(top_kw),
            "discharge_curve": curve(4 * top_kw),
            "min_charging_power": float(rng.choice([0, 0, 2])),
            "loss_rate": losses,
        }

    kinds = {"GC1": "deps", "GC2": "opps"}
    connectors, batteries, signals, loads, generation = {}, {}, [], {}, {}
    for name in kinds:
        rating_kw = round(rng.uniform(8, 40))
        connectors[name] = {
            "max_power": rating_kw,
            "voltage_level": "MV",
            "number_cs": 2,
            "cost": {"type": "fixed", "value": 0.2},
            "target": 0.5 * rating_kw,
        }
        if rng.random() < 0.6:
            batteries[f"battery at {name}"] = store(30) | {"parent": name, "soc": rng.random()}
        shape = np.full(hours * 4, 0.3) if flat else rng.uniform(0, 0.6, hours * 4)
        loads[f"load at {name}"] = series(shape * rating_kw, connector=name)
        if not flat:
            sun = rng.uniform(-2, 2, hours).clip(min=0)
            generation[f"pv at {name}"] = series(sun * rating_kw, 3600, name)
            for hour in range(hours):
                values = {
                    "price": rng.uniform(-0.05, 0.3),
                    "window": bool(rng.random() < 0.4),
                    "target": rating_kw * rng.uniform(-1.2, 1.2),
                    "max_power": rating_kw * rng.uniform(0.65, 1.2),
                }
                signals.append(signal(hour, hour - rng.uniform(0, 12), name, **values))

    types, fleet, stations, events = {}, {}, {}, []
    for number in range(rng.integers(3, 8)):
        name = f"vehicle {number}"
        types[name] = store(25) | {"v2g": bool(rng.random() < 0.7), "discharge_limit": 0.3}
        types[name]["battery_efficiency"] = float(rng.choice([0.85, 0.95, 1]))
        fleet[name] = {"vehicle_type": name, "soc": rng.uniform(0.5, 1), "schedule": 3.0}
        places = [f"{number}_{kind}" for kind in kinds.values()]
        for place, connector in zip(places, kinds, strict=True):
            rated = {"max_power": round(rng.uniform(4, 22)), "min_power": rng.choice([0.0, 1.5])}
            stations[place] = rated | {"parent": connector}
        now_h = rng.uniform(0, 4)
        while now_h < hours:
            leaves_h = now_h + rng.uniform(0.1, 16)
            trip, desired = rng.uniform(0, 0.4), rng.uniform(0.4, 1)
            events += stay(name, str(rng.choice(places)), now_h, leaves_h, trip, desired)
            now_h = leaves_h + rng.uniform(0.1, 5)
    return {
        "scenario": {"start_time": at(0), "interval": 15, "n_intervals": hours * 4},
        "components": {
            "vehicle_types": types,
            "vehicles": fleet,
            "charging_stations": stations,
            "grid_connectors": connectors,
            "batteries": batteries,
        },
        "events": {
            "vehicle_events": events,
            "grid_operator_signals": signals,
            "fixed_load": loads,
            "local_generation": generation,
        },
    }
