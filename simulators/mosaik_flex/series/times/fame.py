"""The time steps of FAME, on which AMIRIS runs: seconds since 2000 in years of 365 days."""

import re
from itertools import filterfalse

import numpy as np

from mosaik_flex.base.clock import iso_utc
from mosaik_flex.base.inputs import Caveat
from mosaik_flex.series.parsing.cells import Column
from mosaik_flex.series.parsing.stamps import Stamps, counts_time
from mosaik_flex.series.parsing.zones import DAY_S, HOUR_S

_YEAR_S = 365 * DAY_S
_UNIX_2010 = 1_262_304_000
_STEP = re.compile(r"-?[0-9]{1,10}([.,]0*)?")


def read_steps(column: Column, label: str, epoch: str | None, notes: list[str]) -> Stamps | None:
    """None unless the column counts such steps. They look like Unix times of 30 years earlier."""
    named = bool(re.fullmatch(r"(?i)time ?step", label))
    may_be = (named or not label) and counts_time(column.cells, serials=False)
    if epoch == "unix" or not (epoch or may_be):
        return None
    if (odd := next(filterfalse(_STEP.fullmatch, column.cells), None)) is not None:
        if epoch:
            raise column.refuse(odd, "is no time step. Correct it, or leave `epoch` out.")
        return None
    steps = np.array([cell.partition(",")[0].partition(".")[0] for cell in column.cells], np.int64)
    # In a leap year, 29 February exists and 31 December does not.
    years, within = np.divmod(steps, _YEAR_S)
    wall = (years + 30).astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64) + within
    first = int(steps.argmin())
    begins_year = not HOUR_S < within[first] < _YEAR_S - HOUR_S
    is_early = 10**8 < steps[first] < _UNIX_2010
    if not (epoch or (begins_year and (is_early or named))):
        if begins_year or is_early:
            doubt = (
                f"{steps[first]} is ambiguous: {iso_utc(steps[first])} as a Unix time, "
                f"{iso_utc(wall[first])} as a time step of AMIRIS."
            )
            notes.append(Caveat(f"{doubt} Set `epoch` to 'unix' or 'fame'."))
        return None
    why = "" if epoch else ", as the first begins one of its years. `epoch` overrides this"
    notes.append(f"Times are the time steps of AMIRIS, in UTC{why}.")
    return Stamps(column, wall.astype(np.float64), np.zeros(len(wall)), np.full(len(wall), np.nan))
