"""How a site's award, floor and limit are shared among its connectors."""

import math

from mosaik_flex.ev_site.kernels.records import KW_TOLERANCE, State, kernel


@kernel
def share_out(state: State) -> None:
    """After `find_bands`: set each connector's `goal_kw`, and fit its `highest_kw` to the limits.

    Each moves in proportion to its headroom: upwards, downwards to what its departures need, and
    only for a limit below that.
    """
    status, count = state.status[0], len(state.connectors)
    base_kw = requested_kw = 0.0
    for index in range(count):
        connector = state.connectors[index]
        allowed_kw = min(connector.highest_kw, connector.limit_kw)
        connector.highest_kw = max(allowed_kw, connector.lowest_kw)
        connector.goal_kw = min(
            max(connector.requested_kw, connector.floor_kw), connector.highest_kw
        )
        base_kw += connector.base_kw
        requested_kw += connector.goal_kw
    goal_kw = requested_kw if math.isnan(status.award_kw) else base_kw + status.award_kw
    goal_kw = min(max(goal_kw, status.floor_kw), status.limit_kw)
    # Left alone, a strategy may miss a departure; moved off its request, the site must not.
    is_moved = abs(goal_kw - requested_kw) > KW_TOLERANCE

    lowest_kw = needed_kw = requested_kw = highest_kw = 0.0
    for index in range(count):
        connector = state.connectors[index]
        top_kw = connector.highest_kw if is_moved else connector.goal_kw
        connector.kept_kw = min(max(connector.due_kw, connector.floor_kw), top_kw)
        connector.goal_kw = max(connector.goal_kw, connector.kept_kw)
        lowest_kw += connector.lowest_kw
        needed_kw += connector.kept_kw
        requested_kw += connector.goal_kw
        highest_kw += connector.highest_kw
    goal_kw = min(max(min(goal_kw, highest_kw), needed_kw), status.limit_kw)

    rise = _share(goal_kw - requested_kw, highest_kw - requested_kw)
    fall = _share(requested_kw - goal_kw, requested_kw - needed_kw)
    cut = _share(needed_kw - goal_kw, needed_kw - lowest_kw)
    leeway_kw = (status.limit_kw - goal_kw) / count
    for index in range(count):
        connector = state.connectors[index]
        connector.goal_kw += (
            rise * (connector.highest_kw - connector.goal_kw)
            - fall * (connector.goal_kw - connector.kept_kw)
            - cut * (connector.kept_kw - connector.lowest_kw)
        )
        connector.highest_kw = min(connector.highest_kw, connector.goal_kw + leeway_kw)


@kernel
def _share(part: float, whole: float) -> float:
    return min(part / whole, 1.0) if part > 0 and whole > 0 else 0.0
