"""Several sites in one set of arrays, so that one kernel call steps them all."""

from collections.abc import Sequence

import numpy as np

from mosaik_flex.ev_site.kernels.records import SPAN, Records, State

# For each array that a site owns, the field of `SPAN` that counts its rows.
_ROWS = {
    "status": "site",
    "units": "unit",
    "stations": "station",
    "connectors": "connector",
    "events": "event",
    "timeline": "connector",
    "points": "point",
    "members": "unit",
    "schedules": "vehicle",
    "plan": "unit",
    "assumed": "connector",
    "report": "entity",
    "envelope": "entity",
    "rates": "site",
}


def spans_of(states: Sequence[State]) -> Records:
    """Where each site's rows begin, and then where the last one's end."""
    spans = np.zeros(len(states) + 1, SPAN)
    for name, rows in _ROWS.items():
        spans[rows][1:] = np.cumsum([len(getattr(state, name)) for state in states])
    return spans


def allocate(states: Sequence[State]) -> State:
    """Room for all those sites, with rows as long as their longest, and one workspace."""
    arrays = []
    for name, parts in zip(State._fields, zip(*states, strict=True), strict=True):
        shape = np.max([part.shape for part in parts], axis=0)
        if name in _ROWS:
            shape[0] = sum(map(len, parts))
        arrays.append(np.zeros(shape, parts[0].dtype))
    packed = State(*arrays)
    packed.envelope[:] = np.inf, -np.inf
    return packed


def move_in(state: State, packed: State, spans: Records, number: int) -> State:
    """Copy a site to its place, and return the views that stand for it from now on."""
    views = {}
    for name, rows in _ROWS.items():
        own = getattr(state, name)
        views[name] = getattr(packed, name)[spans[rows][number] : spans[rows][number + 1]]
        views[name][tuple(map(slice, own.shape))] = own
    return packed._replace(**views)
