"""A site from a log of charging sessions."""

import heapq
import warnings
from os import PathLike
from typing import Any, Literal

import numpy as np
from pydantic import Field

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.reference import takes
from mosaik_flex.ev_site.builders.calendar import Calendar
from mosaik_flex.ev_site.builders.logs import Log, bare_words, open_table, refuse, words
from mosaik_flex.ev_site.builders.stays import EFFICIENCY, Depot, Stays, numbered, share_after
from mosaik_flex.series import Table

_MOST_SESSION_KWH = 2000
_MOST_LISTED = 5
_TINY_KWH = 1e-6
_KWH_PER = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
# Headers without their filler words. Logs with names of both ranks mean the first:
# "Arrival" may be an hour of the day beside "Start".
_HEADERS = {
    "start_column": (
        "start started connection connect connected plugin pluggedin begin beginn startzeit "
        "ladebeginn starttime",
        "arrival ankunft from von",
    ),
    "end_column": (
        "end ended stop stopped disconnect disconnection disconnected plugout unplug unplugged "
        "ende endzeit ladeende endtime stoptime",
        "departure abfahrt to bis",
    ),
    "energy_column": (
        "energy energyin energie energiemenge lademenge",
        "consumption verbrauch volume",
    ),
}
_FILLER = (
    "date time datetime timestamp at utc local session transaction charging "
    "total delivered charged consumed kwh wh mwh"
)


class Sessions(Log):
    """The keywords of `site_from_sessions`."""

    start_column: str | None = None
    """The column of the plug-in time. By default found by its name."""
    end_column: str | None = None
    """Likewise for the plug-out time."""
    energy_column: str | None = None
    """Likewise for the energy."""
    energy_unit: Literal["Wh", "kWh", "MWh"] | None = None
    """By default the unit that the file names, or else kWh."""
    charging_power_kw: float = Field(11.0, gt=0)
    """Of every station."""
    unservable: Literal["trim", "drop", "keep", "refuse"] = "trim"
    """What becomes of a session whose energy does not fit into its steps: 'trim' lowers its energy,
    'drop' leaves it out, 'keep' lets it count as a missed departure, 'refuse' stops."""


@takes(Sessions, without=["file"])
def site_from_sessions(file: str | PathLike[str], **parameters: Any) -> dict[str, Any]:
    """Build a site from a log of charging sessions.

    Parameters
    ----------
    file : path
        A table with a start, an end and an energy for each session.

    Returns
    -------
    dict
        A SpiceEV 1.1 scenario with one connector, and as few stations as the times allow.

    Notes
    -----
    Each session is a vehicle of its own, which draws its logged energy E and no more. With n
    steps of dt hours that begin within the session, it can be served if::

        E <= charging_power_kw * n * dt
    """
    settings = Sessions.parse({**parameters, "file": file}, "site_from_sessions")
    table = open_table(settings)
    starts_s = table.times(_column(table, settings, "start_column"), settings.timezone)
    ends_s = table.times(_column(table, settings, "end_column"), settings.timezone)
    kwh = _energy_kwh(table, settings)
    calendar = settings.calendar(np.minimum(starts_s, ends_s), np.maximum(starts_s, ends_s))
    # A session's number is its place in time, whichever days are run.
    rows = np.lexsort((kwh, ends_s, starts_s))
    names = np.array(numbered("session", len(rows)))
    # Wanting a full battery, a vehicle takes its logged energy and no more, however cheap.
    capacity_kwh = max(float(np.ceil(kwh.max())), 1.0)
    soc_per_kwh = EFFICIENCY / capacity_kwh
    ones = np.ones(len(rows))
    stays = Stays(rows, rows, starts_s[rows], ends_s[rows], kwh[rows] * soc_per_kwh, ones)

    def described(stay: int) -> str:
        return f"{table.place(rows[stay])}: {names[stay]} at {calendar.text(stays.arrival_s[stay])}"

    inside = np.maximum(stays.departure_s, stays.arrival_s) > calendar.start_s
    inside &= stays.arrival_s < calendar.end_s
    refuse(
        [
            f"{described(stay)} has its departure before its arrival, at "
            f"{calendar.text(stays.departure_s[stay])}. Correct a time, or remove the row."
            for stay in np.flatnonzero(inside & (stays.departure_s < stays.arrival_s)).tolist()
        ]
    )
    most_kwh = _most_kwh(stays, settings, calendar)
    short = inside & (kwh[rows] > most_kwh + _TINY_KWH)
    _report(
        settings,
        [
            f"{described(stay)} takes {kwh[rows[stay]]:g} kWh, but has time for "
            f"{most_kwh[stay]:.4g} kWh at {settings.charging_power_kw:g} kW."
            for stay in np.flatnonzero(short).tolist()
        ],
        (kwh[rows] - (0 if settings.unservable == "drop" else most_kwh))[short].sum(),
    )
    if settings.unservable == "trim":
        stays = stays._replace(used_soc=np.minimum(kwh[rows], most_kwh) * soc_per_kwh)
    keep = inside & ~short if settings.unservable == "drop" else inside
    stays = Stays._make(column[keep] for column in stays)
    stays = stays._replace(vehicle=np.arange(keep.sum()), station=_assign_stations(stays))

    power_kw = settings.charging_power_kw
    stations = numbered("CS", int(stays.station.max(initial=0)) + 1)
    car = {"capacity": capacity_kwh, "charging_curve": [[0, power_kw], [1, power_kw]]}
    depot = Depot(
        vehicle_types={"car": {"name": "car", **car}},
        type_of_vehicle=dict.fromkeys(names[keep].tolist(), "car"),
        station_kw={f"{name}_deps": power_kw for name in stations},
        stays=stays,
    )
    return depot.scenario(settings, calendar)


def _column(table: Table, settings: Sessions, option: str) -> str:
    if given := getattr(settings, option):
        return str(given)
    filler = _FILLER.split()
    cores = {
        column: "".join(word for word in bare_words(column) if word not in filler)
        # A bare unit, as in kWhDelivered, names the energy too.
        or ("energy" if {"kwh", "wh"} & set(words(column)) else "")
        for column in table.columns
    }
    for names in _HEADERS[option]:
        found = [column for column, core in cores.items() if core in names.split()]
        if len(found) == 1:
            return found[0]
        if found:
            break
    raise InputError(
        f"{settings.file}: it is open which column has a session's {option.split('_')[0]}. "
        f"Set {option}. {suggest('', found or table.columns)}"
    )


def _energy_kwh(table: Table, settings: Sessions) -> Floats:
    column = _column(table, settings, "energy_column")
    if settings.energy_unit:
        kwh = table.numbers(column) * _KWH_PER[settings.energy_unit]
    else:
        kwh = table.numbers(column, "kWh")
    refuse(
        [
            f"{table.place(row)}: {kwh[row]:g} kWh is no session's energy. Give 0 to "
            f"{_MOST_SESSION_KWH} kWh, or set energy_unit if the log is in Wh."
            for row in np.flatnonzero((kwh < 0) | (kwh > _MOST_SESSION_KWH)).tolist()
        ]
    )
    return kwh


def _most_kwh(stays: Stays, settings: Sessions, calendar: Calendar) -> Floats:
    """The largest energy for which the steps of each session suffice."""
    first = np.maximum(calendar.acting_step(stays.arrival_s), 0)
    hours = (calendar.acting_step(stays.departure_s) - first) * calendar.clock.step_h
    # A session that is under way at the start has had its share already.
    to_come = np.where(first > 0, 1, np.maximum(share_after(stays, calendar.start_s), _TINY_KWH))
    return np.asarray(hours * settings.charging_power_kw / to_come)


def _report(settings: Sessions, unservable: list[str], lost_kwh: float) -> None:
    cure = "Raise charging_power_kw, lower step_size, or set unservable."
    if settings.unservable == "refuse":
        refuse([f"{line} {cure}" for line in unservable])
    elif unservable:
        outcome = {"trim": "are cut off", "drop": "are dropped", "keep": "will be missing"}
        head = (
            f"{settings.file}: sessions that cannot be served: {len(unservable):,}. "
            f"{lost_kwh:.1f} kWh {outcome[settings.unservable]}. {cure}"
        )
        warnings.warn("\n".join([head, *unservable[:_MOST_LISTED]]), stacklevel=3)


def _assign_stations(stays: Stays) -> Ints:
    """The station that is longest free, or else a new one. That takes the fewest stations."""
    stations = np.empty(len(stays.arrival_s), dtype=np.int64)
    free_from: list[tuple[float, int]] = []
    for stay, arrival_s in enumerate(stays.arrival_s.tolist()):
        is_free = free_from and free_from[0][0] <= arrival_s
        stations[stay] = station = heapq.heappop(free_from)[1] if is_free else len(free_from)
        heapq.heappush(free_from, (stays.departure_s[stay], station))
    return stations
