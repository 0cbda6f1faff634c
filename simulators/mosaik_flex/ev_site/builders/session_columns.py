"""Which columns of a log hold a session's start, end and energy."""

from typing import NamedTuple

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.ev_site.builders.logs import bare_words, words
from mosaik_flex.series.events import EventTable

# Headers without their filler words, by rank: "Arrival" may be a planned time beside "Start".
_HEADERS = {
    "start": (
        "plugin pluggedin connection connect connected",
        "start started begin beginn startzeit startdatum startzeitpunkt ladebeginn starttime "
        "startdate début debut",
        "arrival ankunft from von",
    ),
    "end": (
        "plugout pluggedout unplug unplugged disconnect disconnection disconnected",
        "end ended stop stopped finish finished ende endzeit enddatum endzeitpunkt ladeende "
        "endtime enddate stoptime fin",
        "departure abfahrt to bis",
    ),
    "duration": ("connected connection plugin", "duration dauer durée duree"),
    "energy": (
        "energy energyin energie énergie energiemenge lademenge",
        "consumption verbrauch volume consum consommation",
        "el",
    ),
}
_FILLER = (
    "date time datetime timestamp dt hour datum uhrzeit zeit heure at of de utc local session "
    "transaction charging charge total delivered charged consumed supplied kwh wh mwh "
    "hh mm ss h hours min mins minutes s sec seconds"
)
_TIMES = ("time", "date", "count")


class TimeColumns(NamedTuple):
    day: str
    """Holds the time of day too, if there is no `clock`."""
    clock: str | None = None


def find_column(table: EventTable, role: str, kinds: tuple[str, ...]) -> str | None:
    """The one column of those kinds whose header names the role."""
    for names in _HEADERS[role]:
        named = [column for column in table.columns if _core(column) in names.split()]
        found = [column for column in named if table.kind(column) in kinds]
        if len(found) > 1:
            raise missing_column(role, found)
        if found:
            return found[0]
    return None


def find_times(
    table: EventTable, role: str, given: str | None, given_clock: str | None
) -> TimeColumns | None:
    """A column of times, or a date and a time of day. Either of the two leads to the other."""
    column = table.name(given) if given else None
    # A column of text is taken last, so that its rows are reported.
    for kinds in (_TIMES, ("clock",), ("text",)):
        column = column or find_column(table, role, kinds)
    clock = table.name(given_clock) if given_clock else None
    if column is None:
        return None
    if table.kind(column) == "clock":
        dates = [name for name in table.columns if table.has_only_dates(name)]
        own = [name for name in dates if _core(name) in _names(role, column)]
        shared = own or [name for name in dates if not _core(name)] or dates
        if len(shared) != 1:
            raise InputError(
                f"the column {column!r} has times of day, and it is open which has their date. "
                f"Set {role}_column to the date, and {role}_time_column to {column!r}."
            )
        return TimeColumns(shared[0], clock or column)
    if clock is None and table.has_only_dates(column):
        siblings = [name for name in table.columns if _core(name) in _names(role, column)]
        clocks = [name for name in siblings if table.kind(name) == "clock"]
        # 1830 and 18.30 look like numbers.
        clocks = clocks or [
            name
            for name in siblings
            if _core(name) == _core(column) and table.kind(name) == "number"
        ]
        if len(clocks) > 1:
            raise missing_column(f"{role}_time", clocks)
        clock = next(iter(clocks), None)
    return TimeColumns(column, clock)


def missing_column(role: str, choices: list[str]) -> InputError:
    return InputError(
        f"it is open which column has a session's {role.replace('_', ' ')}. "
        f"Set {role}_column. {suggest('', choices)}"
    )


def _names(role: str, column: str) -> list[str]:
    return [_core(column), *" ".join(_HEADERS.get(role, ())).split()]


def _core(header: str) -> str:
    core = "".join(word for word in bare_words(header) if word not in _FILLER.split())
    # A bare unit, as in kWhDelivered, names the energy too.
    return core or ("energy" if {"kwh", "wh", "mwh"} & set(words(header)) else "")
