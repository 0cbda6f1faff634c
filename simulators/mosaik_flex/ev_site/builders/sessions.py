"""A site from a log of charging sessions."""

import heapq
import warnings
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.reference import takes
from mosaik_flex.ev_site.builders.calendar import DAY_S, HOUR_S, Calendar
from mosaik_flex.ev_site.builders.logs import refuse
from mosaik_flex.ev_site.builders.session_log import (
    MOST_SESSION_KWH,
    SessionLog,
    Sessions,
    read_sessions,
)
from mosaik_flex.ev_site.builders.stays import EFFICIENCY, Depot, Stays, numbered, share_after

_MOST_LISTED = 5
_MOST_LINE_NUMBERS = 200
_TINY_KWH = 1e-6
_LONG_STAY_DAYS = 14


@takes(Sessions, without=["file"])
def site_from_sessions(file: str | PathLike[str], **parameters: Any) -> dict[str, Any]:
    """Build a site from a log of charging sessions.

    Parameters
    ----------
    file : path
        A table with a start, an end and an energy for each session, or the JSON of ACN-Data
        (Lee, Li and Low, Caltech).

    Returns
    -------
    dict
        A SpiceEV 1.1 scenario with one connector, and as few stations as the times allow.

    Warns
    -----
    UserWarning
        With the sessions and kWh that are skipped, dropped or trimmed, by cause.

    Notes
    -----
    Each session is a vehicle of its own, which draws its logged energy E and no more. With n
    steps of dt hours that begin within the session, it can be served if::

        E <= charging_power_kw * n * dt
    """
    settings = Sessions.parse({**parameters, "file": file}, "site_from_sessions")
    log = read_sessions(settings)
    settings = settings.model_copy(update={"timezone": log.timezone})
    starts_s, ends_s, kwh = log.start.values, log.end.values, log.energy.values
    # A session's number is its place in time, whichever days are run.
    order = np.lexsort((kwh, ends_s, starts_s))
    names = np.array(numbered("session", len(order)))[np.argsort(order)]
    calendar, is_usable = _screen(log, settings, names)
    # Wanting a full battery, a vehicle takes its logged energy and no more, however cheap.
    capacity_kwh = max(float(np.ceil(kwh[is_usable].max())), 1.0)
    rows = order[(is_usable & (ends_s > calendar.start_s) & (starts_s < calendar.end_s))[order]]
    stays = Stays(rows, rows, starts_s[rows], ends_s[rows], kwh[rows], np.ones(len(rows)))
    most_kwh = _most_kwh(stays, settings, calendar)
    is_short = kwh[rows] > most_kwh + _TINY_KWH
    _report_unservable(log, settings, rows[is_short], most_kwh[is_short], names, calendar)
    _report_doubts(log, settings, rows)

    wanted_kwh = np.minimum(kwh[rows], most_kwh) if settings.unservable == "trim" else kwh[rows]
    stays = stays._replace(used_soc=wanted_kwh * (EFFICIENCY / capacity_kwh))
    if settings.unservable == "drop":
        rows, stays = rows[~is_short], Stays._make(column[~is_short] for column in stays)
    stays = stays._replace(vehicle=np.arange(len(rows)), station=_assign_stations(stays))
    estimated_s = None
    if log.estimated_end_s is not None:
        estimated_s = np.where(log.estimated_end_s > starts_s, log.estimated_end_s, ends_s)[rows]
    power_kw = settings.charging_power_kw
    stations = numbered("CS", int(stays.station.max(initial=0)) + 1)
    car = {"capacity": capacity_kwh, "charging_curve": [[0, power_kw], [1, power_kw]]}
    depot = Depot(
        vehicle_types={"car": {"name": "car", **car}},
        type_of_vehicle=dict.fromkeys(names[rows].tolist(), "car"),
        station_kw={f"{name}_deps": power_kw for name in stations},
        stays=stays,
        estimated_departure_s=estimated_s,
    )
    return depot.scenario(settings, calendar)


def _screen(
    log: SessionLog, settings: Sessions, names: NDArray[np.str_]
) -> tuple[Calendar, NDArray[np.bool_]]:
    """The run's steps and the usable rows. The others are reported if they may concern the run."""
    faults = log.faults()
    is_usable = ~np.any(list(faults.values()), axis=0)
    if not is_usable.any():
        raise InputError(
            "\n".join([f"{settings.file}: has no usable row.", *_list_faults(log, faults, names)])
        )
    calendar = settings.calendar(log.start.values[is_usable], log.end.values[is_usable])
    first_s, last_s = log.spans_s()
    counts = last_s >= (calendar.start_s if settings.start_date else -np.inf)
    counts &= first_s < (calendar.end_s if settings.days else np.inf)
    if (is_bad := counts & ~is_usable).any():
        head = f"{settings.file}: bad rows: {_total(log, is_bad)}."
        lines = _list_faults(log, {cause: rows & counts for cause, rows in faults.items()}, names)
        if (settings.bad_rows or settings.unservable) not in ("skip", "drop"):
            cure = "Correct them, or set bad_rows to 'skip'."
            raise InputError("\n".join([f"{head} {cure}", *lines]))
        warnings.warn("\n".join([f"{head} They are skipped.", *lines]), stacklevel=3)
    return calendar, is_usable


def _total(log: SessionLog, rows: NDArray[np.bool_]) -> str:
    kwh = log.energy.values[rows]
    plausible = (kwh > 0) & (kwh <= MOST_SESSION_KWH)
    return f"{len(kwh):,}, with {kwh[plausible].sum():,.1f} kWh"


def _list_faults(
    log: SessionLog, faults: dict[str, NDArray[np.bool_]], names: NDArray[np.str_]
) -> list[str]:
    """For each cause its total, its first rows in full, and the lines of the others."""
    lines = []
    for cause, has_it in faults.items():
        rows = np.flatnonzero(has_it).tolist()
        lines += [f"Cause: {cause}. Rows: {_total(log, has_it)}."] * bool(rows)
        for row in rows[:_MOST_LISTED]:
            start, end, energy = (
                cells.texts[row][:40] for cells in (log.start, log.end, log.energy)
            )
            lines.append(
                f"  {log.table.place(row)}: {names[row]} at {start!r} until {end!r}, "
                f"energy {energy!r}, has {cause}."
            )
        if rest := [log.table.place(row).split()[-1] for row in rows[_MOST_LISTED:]]:
            more = len(rest) - _MOST_LINE_NUMBERS
            tail = f" and {more:,} more" if more > 0 else ""
            lines.append(f"  Likewise {', '.join(rest[:_MOST_LINE_NUMBERS])}{tail}.")
    return lines


def _most_kwh(stays: Stays, settings: Sessions, calendar: Calendar) -> Floats:
    """The largest energy for which the steps of each session suffice."""
    first = np.maximum(calendar.acting_step(stays.arrival_s), 0)
    hours = (calendar.acting_step(stays.departure_s) - first) * calendar.clock.step_h
    # A session that is under way at the start has had its share already.
    to_come = np.where(first > 0, 1, np.maximum(share_after(stays, calendar.start_s), _TINY_KWH))
    return np.asarray(hours * settings.charging_power_kw / to_come)


def _report_unservable(
    log: SessionLog,
    settings: Sessions,
    rows: Ints,
    most_kwh: Floats,
    names: NDArray[np.str_],
    calendar: Calendar,
) -> None:
    if not len(rows):
        return
    starts_s, kwh, power_kw = (
        log.start.values[rows],
        log.energy.values[rows],
        settings.charging_power_kw,
    )
    hours = (log.end.values[rows] - starts_s) / HOUR_S
    lost_kwh = kwh if settings.unservable == "drop" else kwh - most_kwh
    # What even the logged time would not hold is lost to the power, and the rest to the steps.
    beyond_kwh = np.clip(kwh - power_kw * hours, 0, lost_kwh)
    if settings.unservable == "drop":
        beyond_kwh = kwh * (beyond_kwh > _TINY_KWH)
    is_fast = (beyond_kwh > _TINY_KWH) & (hours > 0)
    needed_kw = np.ceil(np.percentile(kwh[is_fast] / hours[is_fast], 90)) if is_fast.any() else 0
    causes = {
        "End when they start: {}. Correct their times.": beyond_kwh * (hours == 0),
        f"Need more than {power_kw:g} kW: {{}}. Raise charging_power_kw; {needed_kw:.0f} kW "
        "would do for 90 % of them.": beyond_kwh * (hours > 0),
        "Lose time to the steps: {}. Lower step_size.": lost_kwh - beyond_kwh,
    }
    totals = [
        text.format(f"{np.count_nonzero(part > _TINY_KWH):,}, for {part.sum():,.1f} kWh")
        for text, part in causes.items()
        if part.max() > _TINY_KWH
    ]
    lines = [
        f"{log.table.place(row)}: {names[row]} at {calendar.text(start_s)} takes {wanted:g} kWh, "
        f"but has time for {most:.4g} kWh at {power_kw:g} kW."
        for row, start_s, wanted, most in zip(rows, starts_s, kwh, most_kwh, strict=True)
    ]
    head = f"{settings.file}: sessions that cannot be served: {len(rows):,}."
    if settings.unservable == "refuse":
        refuse([f"{head} Set unservable to run them all the same.", *totals, *lines])
    outcome = {"trim": "are cut off", "drop": "are dropped", "keep": "will be missing"}
    head += f" {lost_kwh.sum():,.1f} kWh {outcome[settings.unservable]}."
    warnings.warn("\n".join([head, *totals, *lines[:_MOST_LISTED]]), stacklevel=3)


def _report_doubts(log: SessionLog, settings: Sessions, rows: Ints) -> None:
    """Sessions that are kept, though their times may not be what the user thinks."""
    starts_s = log.start.values[rows]
    doubts = {
        f"last more than {_LONG_STAY_DAYS} days, so the log may need swap_day_and_month": (
            log.end.values[rows] - starts_s > _LONG_STAY_DAYS * DAY_S
        )
    }
    if log.estimated_end_s is not None:
        doubt = "have no estimated departure after their start, so strategies know their true end"
        doubts[doubt] = ~(log.estimated_end_s[rows] > starts_s)
    for doubt, holds in doubts.items():
        if holds.any():
            warnings.warn(
                f"{log.table.place(rows[holds][0])}: {holds.sum():,} of {len(rows):,} sessions, "
                f"such as this one, {doubt}.",
                stacklevel=3,
            )


def _assign_stations(stays: Stays) -> Ints:
    """The station that is longest free, or else a new one. That takes the fewest stations."""
    stations = np.empty(len(stays.arrival_s), dtype=np.int64)
    free_from: list[tuple[float, int]] = []
    for stay, arrival_s in enumerate(stays.arrival_s.tolist()):
        is_free = free_from and free_from[0][0] <= arrival_s
        stations[stay] = station = heapq.heappop(free_from)[1] if is_free else len(free_from)
        heapq.heappush(free_from, (stays.departure_s[stay], station))
    return stations
