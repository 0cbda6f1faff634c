"""Refuse a problem before its memory is allocated."""

from mosaik_flex.base.errors import InputError

MAX_BYTES = 10**9


def require_room(size_bytes: float, what: str, cure: str = "") -> None:
    if size_bytes > MAX_BYTES:
        raise InputError(
            f"The problem is too large for {what}: it may need {size_bytes / 1e9:,.1f} GB, and "
            f"the limit is {MAX_BYTES / 1e9:g} GB. {cure}{' Or shorten' if cure else 'Shorten'} "
            "the horizon, raise time_point_min or lower max_control_min."
        )
