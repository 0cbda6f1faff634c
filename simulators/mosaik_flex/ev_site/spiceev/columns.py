"""A run's time series under the column names, and with the signs, that SpiceEV writes."""

from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.ev_site.billing.runs import split_feed_in
from mosaik_flex.ev_site.results import Result
from mosaik_flex.ev_site.scenario import Scenario

Columns = dict[str, NDArray[Any]]

# SimBEV's use cases. A station belongs to those that stand in its id.
_USE_CASES = (
    *("work", "business", "school", "shopping"),
    *("private/ridesharing", "leisure", "home", "hub"),
)


def time_columns(result: Result) -> Columns:
    """Local time without its offset, for spreadsheets."""
    start, steps = result.start.replace(tzinfo=None), range(len(result.power_kw))
    times = [str(start + timedelta(seconds=step * result.step_s)) for step in steps]
    return {"timestep": np.array(steps), "time": np.array(times)}


def connector_columns(result: Result, scenario: Scenario, name: str) -> Columns:
    """What concerns stations and stored energy is there only if the run has traces."""
    connector, parts = result.connectors[name], scenario.components
    batteries = [key for key, battery in parts.batteries.items() if battery.parent == name]
    has_generation = connector.generation_kw.any()
    has_v2g = any(parts.vehicle_types[each.vehicle_type].v2g for each in parts.vehicles.values())
    pv_kw, v2g_kw, battery_kw = split_feed_in(connector)
    stored_kwh = None
    if batteries and result.traces:
        stored_kwh = np.sum([_stored_kwh(result, scenario, key) for key in batteries], axis=0)
    columns = {
        "price [ct/kWh]": connector.price_eur_per_kwh,
        "grid supply [kW]": -connector.power_kw,
        "fixed load [kW]": connector.fixed_load_kw,
        "local generation [kW]": -connector.generation_kw if has_generation else None,
        "battery power [kW]": connector.batteries_kw if batteries else None,
        "bat. stored energy [kWh]": stored_kwh,
        "schedule [kW]": connector.schedule_kw,
        "window signal [-]": connector.window,
        "generation feed-in [kW]": pv_kw if has_generation else None,
        "V2G feed-in [kW]": v2g_kw if has_v2g else None,
        "battery feed-in [kW]": battery_kw if batteries else None,
        "sum CS power [kW]": connector.vehicles_kw,
    }
    known: Columns = {key: values for key, values in columns.items() if values is not None}
    stations = sorted(key for key, each in parts.charging_stations.items() if each.parent == name)
    return known | (_station_columns(result, stations) if result.traces else {})


def soc_columns(result: Result, scenario: Scenario) -> Columns:
    """Each vehicle's state of charge as a step begins, and NaN while it is away."""
    columns = {}
    for name, unit in zip(sorted(scenario.components.vehicles), scenario.units, strict=False):
        trace, efficiency = result.traces[name], unit["efficiency"]
        stored_kw = trace.power_kw * np.where(trace.power_kw > 0, efficiency, 1 / efficiency)
        soc = trace.soc - stored_kw * result.step_s / 3600 / unit["capacity_kwh"]
        columns[name] = np.where(trace.station.astype(bool), soc, np.nan)
    return columns


def _stored_kwh(result: Result, scenario: Scenario, battery: str) -> Floats:
    """As each step begins."""
    unit = scenario.units[scenario.names.index(battery)]
    return np.asarray(
        np.append(unit["soc"], result.traces[battery].soc[:-1]) * unit["capacity_kwh"]
    )


def _station_columns(result: Result, stations: list[str]) -> Columns:
    steps = len(result.power_kw)
    power_kw = np.array([result.stations_kw[name] for name in stations]).reshape(-1, steps)
    is_occupied = np.zeros(power_kw.shape, bool)
    rows = {name: row for row, name in enumerate(stations)}
    for trace in result.traces.values():
        for name in rows.keys() & set(trace.station):
            is_occupied[rows[name]] |= trace.station == name
    cases = {case: [rows[name] for name in stations if case in name] for case in _USE_CASES}
    cases = {case: members for case, members in cases.items() if members}
    return {
        **{f"sum UC {case}": power_kw[members].sum(axis=0) for case, members in cases.items()},
        "# occupied CS [-]": is_occupied.sum(axis=0),
        "# CS in use [-]": np.count_nonzero(power_kw.round(6), axis=0),
        **{
            f"# occupied UC {case}": is_occupied[members].sum(axis=0)
            for case, members in cases.items()
        },
        **{f"{name} [kW]": power_kw[row] for name, row in rows.items()},
    }
