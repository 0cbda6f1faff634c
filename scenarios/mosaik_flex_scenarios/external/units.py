"""The units of attributes, and the factor that a connection needs between them."""

import math
import re

from mosaik_flex import InputError
from mosaik_flex.series.parsing.units import Unit, parse_unit

_MARKED = re.compile(r"\[(.+)\]$|_((?:eur|ct)_per_[km]wh|[kmg](?:wh?|var)|wh?)$", re.IGNORECASE)


def unit_in(attribute: str) -> str | None:
    """From a name such as `P[kW]` or `p_mw`."""
    found = _MARKED.search(attribute)
    return found and (found[1] or _parsed(found[2].replace("_per_", "/")).name)


def in_mw(unit: str | None) -> float | None:
    """The size of a unit of power. None for any other."""
    parsed = _parsed(unit or "")
    return parsed.size if parsed.quantity == "power" else None


def total_factor(have: str | None, want: str | None, factor: float | None) -> float:
    """What converts the output's unit to the input's, times the factor that the study gives."""
    conversion = _conversion(have, want) if have and want else None
    if factor is None and conversion is None:
        if have and want:
            raise InputError(f"{have} cannot be converted to {want}. Give a factor.")
        if _parsed(_as_active(have or want or "")).quantity != "other":
            known, other = ("output", "input") if have else ("input", "output")
            raise InputError(
                f"the {known} is in {have or want}, and the {other}'s unit is not known. "
                'Give it, such as unit = "kW", or give a factor.'
            )
    if factor and conversion not in (None, 1) and math.isclose(abs(factor), conversion):
        raise InputError(
            f"factor: {have} is converted to {want} anyway, so {factor:g} would convert twice. "
            "Leave it out, or give -1 for the other sign."
        )
    return (conversion or 1.0) * (1.0 if factor is None else factor)


def _conversion(have: str, want: str) -> float | None:
    if have.lower() == want.lower():
        return 1.0
    if (have == _as_active(have)) != (want == _as_active(want)):
        return None
    first, second = _parsed(_as_active(have)), _parsed(_as_active(want))
    return first.size / second.size if first.quantity == second.quantity != "other" else None


def _as_active(unit: str) -> str:
    """Reactive power has the same prefixes."""
    return re.sub(r"(?i)var$", "W", unit)


def _parsed(unit: str) -> Unit:
    return parse_unit(unit) or Unit(unit, "other")
