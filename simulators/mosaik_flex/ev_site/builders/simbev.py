"""A site from the output folder of SimBEV."""

import re
import warnings
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import AliasPath, ConfigDict, Field

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.base.reference import takes
from mosaik_flex.ev_site.builders.calendar import DAY_S, Calendar
from mosaik_flex.ev_site.builders.logs import refuse
from mosaik_flex.ev_site.builders.premises import DateText, Premises
from mosaik_flex.ev_site.builders.stays import Depot, Stays
from mosaik_flex.series import read_table
from mosaik_flex.series.decoding.documents import read_json

_METADATA = "metadata_simbev_run.json"
_VEHICLE_FILE = re.compile(r"((.+)_\d+_(\d+(?:\.\d+)?)kWh)_events\.csv")
_MOST_AC_KW = 22
# SimBEV writes four decimals.
_ROUNDING_SOC = 2e-4


class SimBev(Premises):
    """The keywords of `site_from_simbev`."""

    region: str | None = None
    """The one subfolder to read, such as 'region_1'. By default all."""
    locations: list[str] | None = Field(None, min_length=1)
    """The places that belong to the site, such as ['home'] or ['work']. By default all."""
    start_date: DateText | None = None
    """The first step's time in ISO 8601. By default SimBEV's start."""
    days: float | None = Field(None, gt=0)
    """The length of the scenario. By default until the end of SimBEV's last day."""


class _Technology(Parameters):
    model_config = ConfigDict(extra="ignore")

    max_charging_capacity_slow: float = Field(ge=0)
    max_charging_capacity_fast: float = Field(ge=0)


def _basic(key: str, **options: Any) -> Any:
    return Field(validation_alias=AliasPath("config", "basic", key), **options)


class _Metadata(Parameters):
    model_config = ConfigDict(extra="ignore")

    first_day: date = _basic("start_date")
    last_day: date = _basic("end_date")
    step_min: int = _basic("stepsize", gt=0)
    efficiency: float = _basic("eta_cp", default=1.0, gt=0, le=1)
    tech_data: dict[str, _Technology]


class _Charges(NamedTuple):
    """One vehicle's stays at a station."""

    location: list[str]
    arrival_s: Floats
    departure_s: Floats
    soc_start: Floats
    soc_end: Floats
    station_kw: Floats


@takes(SimBev)
def site_from_simbev(folder: str | PathLike[str], **parameters: Any) -> dict[str, Any]:
    """Build a site from the driving and charging profiles of SimBEV.

    Parameters
    ----------
    folder : path
        The output of a run of SimBEV (Reiner Lemoine Institut), with `metadata_simbev_run.json`
        and a file `*_events.csv` for each vehicle.

    Returns
    -------
    dict
        A SpiceEV 1.1 scenario with all stations behind one connector.

    Notes
    -----
    Each event at a station is a stay that wants SimBEV's `soc_end`. The trips between two stays
    change the state of charge by::

        soc_start[next] - soc_end[previous]

    A station gives its `station_charging_capacity`, or the vehicle's slow (up to 22 kW) or fast
    charging capacity if that is less.
    """
    settings, folder = SimBev.parse(parameters, "site_from_simbev"), Path(folder)
    folder = folder.parent if folder.name == _METADATA else folder
    run = _Metadata.parse(read_json(folder / _METADATA), str(folder / _METADATA))
    origin_s = Clock.of(str(run.first_day), timezone=settings.timezone).timestamp(0)
    end_s = origin_s + ((run.last_day - run.first_day).days + 1) * DAY_S
    start = settings.start_date or str(run.first_day)
    clock = Clock.of(start, settings.step_size, timezone=settings.timezone)
    calendar = Calendar.lasting(clock, settings.days or (end_s - clock.timestamp(0)) / DAY_S)
    if not origin_s <= calendar.start_s < calendar.end_s < end_s + clock.step_s:
        raise InputError(
            f"{folder}: holds the days from {run.first_day} to {run.last_day}, and the run goes "
            "beyond them. Change start_date or days."
        )

    types: dict[str, dict[str, Any]] = {}
    type_of_vehicle: dict[str, str] = {}
    stations: dict[tuple[str, str, float], int] = {}
    stays, places, short_kwh = [], set(), 0.0
    for name, (path, kind, capacity_kwh) in _vehicle_files(folder, settings.region, run).items():
        charges = _read_charges(path, run, kind, origin_s)
        places |= set(charges.location)
        keep = (charges.departure_s > calendar.start_s) & (charges.arrival_s < calendar.end_s)
        keep &= np.isin(charges.location, settings.locations or charges.location)
        if not keep.any():
            continue
        location, arrival_s, departure_s, soc_start, soc_end, kw = (
            np.asarray(column)[keep] for column in charges
        )
        hours = (calendar.acting_step(departure_s) - calendar.acting_step(arrival_s)) * clock.step_h
        desired = np.minimum(soc_end, soc_start + kw * hours * run.efficiency / capacity_kwh)
        short_kwh += (soc_end - desired)[soc_end - desired > _ROUNDING_SOC].sum() * capacity_kwh
        used = np.append(desired[0], desired[:-1]) - soc_start
        keys = [(name, *key) for key in zip(location.tolist(), kw.tolist(), strict=True)]
        station = np.array([stations.setdefault(key, len(stations)) for key in keys])
        vehicle = np.full(len(station), len(type_of_vehicle))
        stays.append(Stays(vehicle, station, arrival_s, departure_s, used.round(9), desired))
        type_of_vehicle[name] = label = f"{kind}_{capacity_kwh:g}kWh"
        most_kw = max(run.tech_data[kind].model_dump().values())
        types[label] = {
            "name": label,
            "capacity": capacity_kwh,
            "charging_curve": [[0, most_kw], [1, most_kw]],
            "battery_efficiency": run.efficiency,
        }
    refuse(
        [
            f"locations: no vehicle charges at {place!r}. {suggest(place, sorted(places))}"
            for place in settings.locations or []
            if place not in places
        ]
    )
    if not stays:
        raise InputError(f"{folder}: no vehicle charges in those days. Choose others, or more.")
    if short_kwh:
        warnings.warn(
            f"{folder}: {short_kwh:,.1f} kWh do not fit into the steps of their stays, and are "
            f"cut off. Set step_size to SimBEV's {60 * run.step_min}, or check the powers.",
            stacklevel=2,
        )
    station_kw = {f"{name}_{place}_{kw:g}kW_deps": kw for name, place, kw in stations}
    all_stays = Stays._make(map(np.concatenate, zip(*stays, strict=True)))
    return Depot(types, type_of_vehicle, station_kw, all_stays).scenario(settings, calendar)


def _vehicle_files(
    folder: Path, region: str | None, run: _Metadata
) -> dict[str, tuple[Path, str, float]]:
    """The file, type and capacity in kWh by the vehicle's id, which begins with its region."""
    if region and not (folder / region).is_dir():
        regions = sorted(path.name for path in folder.iterdir() if path.is_dir())
        raise InputError(f"region: {folder} has no {region!r}. {suggest(region, regions)}")
    vehicles = {}
    for path in sorted((folder / (region or "")).rglob("[!.]*_events.csv")):
        match = _VEHICLE_FILE.fullmatch(path.name)
        if not (match and match[2] in run.tech_data and float(match[3])):
            raise InputError(
                f"{path}: its name gives no capacity, or no type of {_METADATA}. "
                "Name it like bev_mini_00000_60kWh_events.csv."
            )
        name = "_".join([*path.relative_to(folder).parts[:-1], match[1]])
        vehicles[name] = path, match[2], float(match[3])
    if not vehicles:
        raise InputError(f"{folder}: has no file *_events.csv. Have SimBEV write vehicle_csv.")
    return vehicles


def _read_charges(path: Path, run: _Metadata, kind: str, origin_s: float) -> _Charges:
    table = read_table(path)
    names = ("event_start", "event_time", "soc_start", "soc_end", "station_charging_capacity")
    begins, lengths, soc_start, soc_end, station_kw = map(table.numbers, names)
    rows = np.flatnonzero((station_kw > 0) & (lengths > 0))
    socs = np.column_stack([soc_start, soc_end])
    faults = {
        "its state of charge is not from 0 to 1": np.flatnonzero(((socs < 0) | (socs > 1)).any(1)),
        "it begins before the stay above ends": rows[1:][
            begins[rows[1:]] < (begins + lengths)[rows[:-1]]
        ],
    }
    refuse(
        [
            f"{table.place(row)}: {fault}. Correct it."
            for fault, bad in faults.items()
            for row in bad
        ]
    )
    own = run.tech_data[kind]
    slow_kw, fast_kw = own.max_charging_capacity_slow, own.max_charging_capacity_fast
    station_kw = np.minimum(
        station_kw, np.where(station_kw > _MOST_AC_KW, max(fast_kw, slow_kw), slow_kw)
    )
    arrival_s, departure_s = origin_s + 60 * run.step_min * np.array([begins, begins + lengths])
    columns = (arrival_s, departure_s, soc_start, soc_end, station_kw)
    return _Charges(np.array(table.text("location"))[rows].tolist(), *(c[rows] for c in columns))
