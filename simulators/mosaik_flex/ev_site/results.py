"""What a run of a site gives."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.ev_site.kernels.records import Records
from mosaik_flex.ev_site.scenario import Scenario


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


@dataclass(frozen=True)
class Result:
    strategy: str
    start: datetime
    step_s: float
    power_kw: Floats
    """The sum over the connectors."""
    departures: int
    missed_departures: int
    missing_kwh: float
    connectors: dict[str, ConnectorResult]
    final_soc: dict[str, float]
    traces: dict[str, Trace]
    """By id. Empty unless asked for."""


def connector_result(name: str, moments: Records, scenario: Scenario) -> ConnectorResult:
    parts = scenario.components
    keys = ("power_kw", "load_kw", "generation_kw", "vehicles_kw", "batteries_kw", "cap_kw")
    power, load, generation, vehicles, batteries, cap = (moments[key].copy() for key in keys)
    price, schedule, window = (_signal(moments[key]) for key in ("price", "target_kw", "window"))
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
        peak_load_window=moments["in_peak_window"].copy(),
        grid_operator=parts.grid_connectors[name].grid_operator,
        voltage_level=parts.grid_connectors[name].voltage_level,
        pv_nominal_kw=sum(
            p.nominal_power for p in parts.photovoltaics.values() if p.parent == name
        ),
    )


def _signal(values: Floats) -> Floats | None:
    is_absent = np.isnan(values)
    return None if is_absent.all() else np.where(is_absent, 0.0, values)
