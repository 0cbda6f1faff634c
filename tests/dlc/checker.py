"""Replay a plan against the rules, time point by time point. Shares no code with the planner."""

import itertools
import math
from collections import Counter


class BrokenRuleError(AssertionError):
    pass


def _require(holds, rule):
    if not holds:
        raise BrokenRuleError(rule)


def _by_length(value, minutes):
    return {float(k): v for k, v in value.items()}[minutes] if isinstance(value, dict) else value


def _whole(minutes, params):
    points = minutes / params["time_point_min"]
    _require(abs(points - round(points)) < 1e-9, "off the time points")
    return round(points)


def added_power(params, control):
    """What one control adds to the load, in MW by time point."""
    index, start, minutes = control
    group = params["groups"][index]
    first, length = _whole(start, params), _whole(minutes, params)
    power = dict.fromkeys(range(first, first + length), -group["capacity_mw"])
    curtailed = group["capacity_mw"] * length
    if fraction := _by_length(group.get("payback_fraction", 0), minutes):
        shape = _by_length(group["payback_shape"], minutes)
        for i, weight in enumerate(shape):
            power[first + length + i] = curtailed * fraction * weight / sum(shape)
    if fraction := group.get("precharge_fraction", 0):
        shape = group["precharge_shape"]
        for i, weight in enumerate(shape):
            power[first - len(shape) + i] = curtailed * fraction * weight / sum(shape)
    return power


def check_rules(params, controls, horizon_min=math.inf):
    for index, group in enumerate(params["groups"]):
        own = sorted(tuple(control) for control in controls if control[0] == index)
        for control in own:
            _require(group["min_control_min"] <= control[2], "too short")
            _require(control[2] <= group["max_control_min"], "too long")
            points = added_power(params, control)
            _require(min(points) >= 0, "before the horizon")
            _require(
                (max(points) + 1) * params["time_point_min"] <= horizon_min, "beyond the horizon"
            )
        for (_, start, minutes), following in itertools.pairwise(own):
            rest = _by_length(group.get("rest_min", 0), minutes)
            _require(following[1] >= start + minutes + rest, "no rest")
            begin = min(added_power(params, following)) * params["time_point_min"]
            _require(begin >= start + minutes, "pre-charging while off")
        if group.get("max_controls") is not None:
            day_min = (params.get("count_period_h") or math.inf) * 60
            counts = Counter(start // day_min for _, start, _ in own)
            _require(max(counts.values(), default=0) <= group["max_controls"], "too many")


def power_by_point(params, controls, points):
    total = [0.0] * points
    for control in controls:
        for point, mw in added_power(params, control).items():
            if point < points:
                total[point] += mw
    return total


def horizon_min(params):
    return len(params["overload_mw"]) * params["settlement_min"]


def loss_of(params, controls):
    size = _whole(params["settlement_min"], params)
    power = power_by_point(params, controls, size * len(params["overload_mw"]))
    loss = sum(params["groups"][index].get("control_cost_eur", 0) for index, _, _ in controls)
    for period, overload in enumerate(params["overload_mw"]):
        mw = overload + sum(power[period * size : (period + 1) * size]) / size
        price = params.get(f"{'over' if mw > 0 else 'under'}load_price_eur_per_mwh", 0)
        price = price[period] if isinstance(price, list) else price
        loss += abs(mw) * params["settlement_min"] / 60 * price
    return loss


def replay(params, controls):
    """The loss of a plan that keeps all rules."""
    check_rules(params, controls, horizon_min(params))
    return loss_of(params, controls)


def keeps_rules(params, controls, horizon=math.inf):
    try:
        check_rules(params, controls, horizon)
    except BrokenRuleError:
        return False
    return True


def group_plans(params, index, starts, horizon=math.inf, past=()):
    """Every way for one group to follow `past` with controls that start at these minutes."""
    group, point = params["groups"][index], params["time_point_min"]
    shortest, longest = (_whole(group[f"{end}_control_min"], params) for end in ("min", "max"))
    yield list(past)
    for start, points in itertools.product(starts, range(shortest, longest + 1)):
        longer = [*past, (index, start, points * point)]
        if (not past or start > past[-1][1]) and keeps_rules(params, longer, horizon):
            yield from group_plans(params, index, starts, horizon, longer)


def all_plans(params):
    point, horizon = params["time_point_min"], horizon_min(params)
    starts = [t * point for t in range(_whole(horizon, params))]
    each = [list(group_plans(params, g, starts, horizon)) for g in range(len(params["groups"]))]
    return ([control for own in plans for control in own] for plans in itertools.product(*each))


def brute_force(params):
    return min(loss_of(params, controls) for controls in all_plans(params))
