"""Each built-in strategy as one row. Its kernel is the file of its name in kernels/strategies."""

from typing import NamedTuple

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.ev_site.kernels.records import Method


class Traits(NamedTuple):
    """What the kernels ask of a strategy. Each is a field of its connectors."""

    method: Method
    plans: bool = False
    """Its kernel sets costs for the planner, rather than requesting power."""
    is_greedy: bool = False
    """It charges as early as it may, rather than evenly."""
    smallest_need_first: bool = False
    """Otherwise vehicles are planned in the order of their departures."""
    is_individual: bool = False
    """Each vehicle has a schedule of its own."""
    plans_v2g: bool = False
    goes_by_price: bool = False
    peak_in_windows: bool = False
    """Only the peak load windows count for its peak."""
    knows_signals: bool = False
    """Before they are signalled, unless `perfect_foresight` is given. Likewise the next."""
    knows_vehicles: bool = False


_FLEX_WINDOW = Traits(Method.FLEX_WINDOW, plans=True, plans_v2g=True)
_FORESEEING = {"plans": True, "knows_signals": True}

# By name and LOAD_STRAT. A strategy's first row is its default.
_ROWS: dict[tuple[str, str | None], Traits] = {
    ("greedy", None): Traits(Method.RULE, is_greedy=True),
    ("balanced", None): Traits(Method.RULE),
    ("balanced_market", None): Traits(
        Method.BALANCED_MARKET, plans_v2g=True, goes_by_price=True, **_FORESEEING
    ),
    ("schedule", "collective"): Traits(Method.SCHEDULE),
    ("schedule", "individual"): Traits(Method.SCHEDULE, is_individual=True),
    ("peak_shaving", None): Traits(Method.PEAK_SHAVING, knows_vehicles=True, **_FORESEEING),
    ("peak_load_window", None): Traits(
        Method.PEAK_LOAD_WINDOW, peak_in_windows=True, **_FORESEEING
    ),
    ("flex_window", "balanced"): _FLEX_WINDOW,
    ("flex_window", "greedy"): _FLEX_WINDOW._replace(is_greedy=True),
    ("flex_window", "needy"): _FLEX_WINDOW._replace(is_greedy=True, smallest_need_first=True),
}
CUSTOM = Traits(Method.CUSTOM)
DISTRIBUTED = "distributed"
"""Has no row: it picks another strategy for each connector."""


def find_traits(name: str, variant: str | None, place: str = "strategy") -> Traits:
    """The row of a built-in strategy that runs one connector."""
    rows = {kind: traits for (strategy, kind), traits in _ROWS.items() if strategy == name}
    if not rows:
        names = [*dict(_ROWS.keys()), *[DISTRIBUTED] * (place == "strategy")]
        raise InputError(f"{place}: {name!r} is not known. {suggest(name, names)}")
    if variant is None or None in rows:
        return next(iter(rows.values()))
    if variant not in rows:
        raise InputError(f"options.LOAD_STRAT: {name} has no {variant!r}. {suggest(variant, rows)}")
    return rows[variant]
