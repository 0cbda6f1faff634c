"""A long run's signals and results in little memory.

The kernels see only the steps around the present. Of the others, equal values are kept once: most
fields never change, and sites on one market have the same prices.
"""

import math

import numpy as np

from mosaik_flex.ev_site.kernels.records import DEPARTURE, Records, State

BLOCK = 256
"""Steps that enter and leave a window together."""

Pool = dict[bytes, bytes]


class _Archive:
    """Records by row and step. For each block and field, it refers to the values in a pool."""

    def __init__(self, records: Records, pool: Pool) -> None:
        self.shape, self.dtype, self._pool = records.shape, records.dtype, pool
        self._fields: tuple[str, ...] = records.dtype.names or ()
        self._blocks: dict[int, tuple[bytes, ...]] = {}
        self.store(0, records)

    def store(self, first: int, records: Records) -> None:
        for start, block in self._split(first, records):
            values = [block[field].tobytes() for field in self._fields]
            self._blocks[start] = tuple(map(self._pool.setdefault, values, values))

    def load(self, first: int, records: Records) -> None:
        for start, block in self._split(first, records):
            for field, values in zip(self._fields, self._blocks[start], strict=True):
                block[field] = np.ndarray(block.shape, self.dtype[field], values)

    def _split(self, first: int, records: Records) -> list[tuple[int, Records]]:
        """Records from the step `first` on, as far as the run goes, in blocks with their steps."""
        own = records[:, : max(self.shape[1] - first, 0)]
        return [(first + at, own[:, at : at + BLOCK]) for at in range(0, own.shape[1], BLOCK)]


class Window:
    """Keeps a site's `timeline` and `rates` whole, while its state has them from `offset` on."""

    def __init__(self, state: State, pool: Pool) -> None:
        self._timeline, self._rates = _Archive(state.timeline, pool), _Archive(state.rates, pool)
        self._is_open = False

    def shaped(self, state: State) -> State:
        """That state with stand-ins of the window's shape, which take no memory."""
        # Live inputs look a day back, and a step further ahead than the next step's plan.
        steps = int(state.status["day_steps"][0]) + BLOCK + _reach(state) + 2

        def stand_in(records: Records) -> Records:
            width = math.ceil(min(steps, records.shape[1]) / BLOCK) * BLOCK
            return np.broadcast_to(np.zeros(1, records.dtype), (len(records), width))

        return state._replace(timeline=stand_in(state.timeline), rates=stand_in(state.rates))

    def open(self, state: State) -> None:
        """Fill a state with the first steps."""
        self._timeline.load(0, state.timeline)
        self._rates.load(0, state.rates)
        self._is_open = True

    def slide(self, state: State) -> None:
        """Move on by a block."""
        offset = int(state.status["offset"][0])
        # No result needs the slopes, and each site has its own.
        state.timeline["price_slope"][:, :BLOCK] = 0.0
        self._timeline.store(offset, state.timeline[:, :BLOCK])
        for archive, records in ((self._timeline, state.timeline), (self._rates, state.rates)):
            records[:, :-BLOCK] = records[:, BLOCK:]
            archive.load(offset + records.shape[1], records[:, -BLOCK:])
        state.status["offset"] += BLOCK

    def whole_timeline(self, state: State) -> Records:
        timeline = np.zeros(self._timeline.shape, self._timeline.dtype)
        self._timeline.load(0, timeline)
        if self._is_open:
            seen = timeline[:, int(state.status["offset"][0]) :][:, : state.timeline.shape[1]]
            seen[:] = state.timeline[:, : seen.shape[1]]
        return timeline


def is_due_to_slide(state: State, step: int) -> bool:
    """Whether the first block lies more than a day back, and some site has further steps."""
    offset, day = state.status[["offset", "day_steps"]][0].tolist()
    is_spent = step - day >= offset + BLOCK
    return bool(is_spent and offset + state.timeline.shape[1] < state.status["steps"].max())


def _reach(state: State) -> int:
    """How many steps the kernels look ahead, at most."""
    horizon, steps = state.plan.shape[1], int(state.status["steps"][0])
    if np.isnan(state.connectors["min_arrival_soc"]).all():
        return horizon
    # Leaving charge to later stops weighs each stay to its end: the next departure, or an estimate.
    events = state.events
    left = events[events["kind"] == DEPARTURE]
    ends = left["vehicle"].astype(np.int64) * steps + left["step"].clip(0, steps)
    gaps = np.diff(np.union1d(ends, np.arange(len(state.schedules) + 1) * steps))
    ahead = np.append(events["departure"] - events["step"], state.units["departure"])
    return horizon + int(gaps.max(initial=0) + ahead.max(initial=0))
