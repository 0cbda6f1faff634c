"""Check that two entities keep the same time."""

from typing import TYPE_CHECKING

from mosaik_flex.base.errors import InputError
from mosaik_flex.core.clocks import require_fitting_clocks
from mosaik_flex.core.scheduler import Peer, info_of

if TYPE_CHECKING:
    from mosaik.async_scenario import Entity

__all__ = ["info_of", "require_same_clock"]


def require_same_clock(first: "Entity", second: "Entity") -> None:
    one, other = Peer.of(first), Peer.of(second)
    require_fitting_clocks(one, other)
    if len({one.info.get("step_size"), other.info.get("step_size")} - {None}) > 1:
        raise InputError(f"Start {one.sid} and {other.sid} with the same step_size.")
