"""Check that two entities keep the same time."""

from typing import TYPE_CHECKING, Any

from mosaik_flex.base.errors import InputError

if TYPE_CHECKING:
    from mosaik.async_scenario import Entity


def info_of(entity: "Entity") -> dict[str, Any]:
    """What a simulator said of its entity. Other people's simulators may say nothing."""
    return entity.extra_info if isinstance(entity.extra_info, dict) else {}


def require_same_clock(first: "Entity", second: "Entity") -> None:
    for key in ("step_size", "start_date"):
        one, other = info_of(first).get(key), info_of(second).get(key)
        if one is not None and other is not None and one != other:
            raise InputError(
                f"{first.full_id} has {key} {one}, but {second.sid} has {key} {other}. "
                f"Start both simulators with the same {key}."
            )
