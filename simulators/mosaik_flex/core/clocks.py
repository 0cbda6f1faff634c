"""Check that simulators keep the same time."""

import math
import warnings

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.scheduler import Peer

_DEFAULT_STEP_S = 900
_UNDATED = Clock.of().label(0)


def default_step_size(sid: str, time_resolution: float) -> int:
    ticks = _DEFAULT_STEP_S / time_resolution
    if not math.isclose(ticks, round(ticks)):
        raise InputError(
            f"{sid}: the default step of {_DEFAULT_STEP_S} s is no whole number of this world's "
            f"ticks of {time_resolution:g} s. Give a step_size."
        )
    return round(ticks)


def require_multiples(one: str, first: int | None, other: str, second: int | None) -> None:
    if first and second and max(first, second) % min(first, second):
        raise InputError(
            f"{one} has step_size {first}, but {other} has step_size {second}. "
            "Make one a whole multiple of the other."
        )


def require_fitting_clocks(one: Peer, other: Peer) -> None:
    """Refuse steps that are no multiples of each other, and different dates."""
    require_multiples(one.sid, one.info.get("step_size"), other.sid, other.info.get("step_size"))
    first, second = one.info.get("start_date"), other.info.get("start_date")
    if first and second and first != second:
        raise InputError(
            f"{one.sid} has start_date {first}, but {other.sid} has start_date {second}. "
            "Start both simulators with the same start_date."
        )
    warn_of_other_date(one, other)


def warn_of_other_date(*peers: Peer) -> None:
    """Warn if two of our simulators begin at different times, as where only one has a date."""
    if all(peer.is_ours and peer.info for peer in peers):
        dates = {peer.sid: peer.info["start_date"] or _UNDATED for peer in peers}
        if len(set(dates.values())) > 1:
            named = ", but ".join(f"{sid} at {date}" for sid, date in sorted(dates.items()))
            warnings.warn(
                f"The run begins for {named}. Give both the same start_date.", stacklevel=1
            )
