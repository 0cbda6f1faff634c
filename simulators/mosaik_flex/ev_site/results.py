"""What a run of a site gives."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.ev_site.kernels.records import ARRIVAL, Records
from mosaik_flex.ev_site.scenario import Scenario
from mosaik_flex.ev_site.tariff import TariffBill


@dataclass(frozen=True)
class ConnectorResult:
    """One value a step. Power = fixed load - generation + curtailed + vehicles + batteries."""

    power_kw: Floats
    """Positive when drawing from the grid."""
    fixed_load_kw: Floats
    generation_kw: Floats
    curtailed_kw: Floats
    vehicles_kw: Floats
    batteries_kw: Floats
    max_kw: Floats
    price_eur_per_kwh: Floats | None
    """None if there never was one, and 0 before the first. Likewise the next two."""
    schedule_kw: Floats | None
    window: NDArray[np.bool_] | None
    """The grid operator's signal that charging is encouraged."""
    peak_load_window: NDArray[np.bool_]
    """From the option `time_windows`."""
    grid_operator: str
    voltage_level: str | None
    pv_nominal_kw: float


@dataclass(frozen=True)
class Trace:
    """One vehicle or battery, with one value a step."""

    power_kw: Floats
    soc: Floats
    """At the end of the step. A trip counts at its arrival."""
    station: NDArray[np.object_]
    """The id of the station that it is plugged into. None while it is away, and for a battery."""


@dataclass(frozen=True)
class Incident:
    """A vehicle that left below its desired charge, or whose trip took more than it had."""

    kind: Literal["missed_departure", "negative_soc"]
    vehicle: str
    time: datetime
    soc: float
    missing_kwh: float
    """What its battery lacked of the desired charge, or of 0."""


@dataclass(frozen=True)
class Result:
    """What a run of a charging site gave. Powers are means over a step, positive when drawing.

    Attributes
    ----------
    strategy : str
        Its name, or 'custom'.
    start : datetime
        Of the first step, in the scenario's time zone.
    step_s : float
        The length of a step in seconds.
    power_kw : ndarray
        The sum over the connectors, one value a step.
    departures : int
        Of vehicles that were plugged in.
    missed_departures : int
        Those below the desired charge.
    missing_kwh : float
        What their batteries lacked.
    connectors : dict
        By id, the series `power_kw`, `fixed_load_kw`, `generation_kw`, `curtailed_kw`,
        `vehicles_kw`, `batteries_kw`, `max_kw`, `price_eur_per_kwh`, `schedule_kw`, `window` and
        `peak_load_window`.
    final_soc : dict
        The state of charge of each vehicle and battery at the end, from 0 to 1, by id.
    incidents : list
        Each missed departure and each arrival with a negative charge, in the order of time: its
        `kind` ('missed_departure' or 'negative_soc'), `vehicle`, `time`, `soc` and `missing_kwh`.
    tariff_bills : dict
        With a `tariff`: the `TariffBill` of each connector, by id.
    traces : dict
        With `trace=True`: the series `power_kw`, `soc` and `station` of each vehicle and battery.
    stations_kw : dict
        With `trace=True`: the power of each charging station, by id.
    """

    strategy: str
    start: datetime
    step_s: float
    power_kw: Floats
    departures: int
    missed_departures: int
    missing_kwh: float
    connectors: dict[str, ConnectorResult]
    final_soc: dict[str, float]
    traces: dict[str, Trace] = field(default_factory=dict)
    stations_kw: dict[str, Floats] = field(default_factory=dict)
    incidents: list[Incident] = field(default_factory=list)
    tariff_bills: dict[str, TariffBill] = field(default_factory=dict)


def list_incidents(events: Records, end: int, scenario: Scenario) -> list[Incident]:
    """Those before the step `end`."""
    found = events[(events["lacking_kwh"] > 0) & (events["step"] < end)]
    columns = found[["kind", "vehicle", "step", "found_soc", "lacking_kwh"]].tolist()
    return [
        Incident(
            "negative_soc" if kind == ARRIVAL else "missed_departure",
            scenario.names[vehicle],
            scenario.steps.at(step * scenario.steps.step_s),
            soc,
            kwh,
        )
        for kind, vehicle, step, soc, kwh in columns
    ]


def connector_result(name: str, timesteps: Records, scenario: Scenario) -> ConnectorResult:
    parts = scenario.components
    keys = ("power_kw", "load_kw", "generation_kw", "vehicles_kw", "batteries_kw", "cap_kw")
    power, load, generation, vehicles, batteries, cap = (timesteps[key].copy() for key in keys)
    price, schedule, window = (_signal(timesteps[key]) for key in ("price", "target_kw", "window"))
    return ConnectorResult(
        power_kw=power,
        fixed_load_kw=load,
        generation_kw=generation,
        curtailed_kw=power - (load - generation + (vehicles + batteries)),
        vehicles_kw=vehicles,
        batteries_kw=batteries,
        max_kw=cap,
        price_eur_per_kwh=price,
        schedule_kw=schedule,
        window=None if window is None else window == 1,
        peak_load_window=timesteps["in_peak_window"].copy(),
        grid_operator=parts.grid_connectors[name].grid_operator,
        voltage_level=parts.grid_connectors[name].voltage_level,
        pv_nominal_kw=sum(
            p.nominal_power for p in parts.photovoltaics.values() if p.parent == name
        ),
    )


def _signal(values: Floats) -> Floats | None:
    is_absent = np.isnan(values)
    return None if is_absent.all() else np.where(is_absent, 0.0, values)
