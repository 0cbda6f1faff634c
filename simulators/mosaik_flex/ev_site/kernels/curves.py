"""Exact charging and discharging along piecewise linear curves."""

import math

from mosaik_flex.base.arrays import Floats
from mosaik_flex.ev_site.kernels.records import Record, kernel

_NEGLIGIBLE_SOC = 1e-12


@kernel
def travel(
    points: Floats, first: int, end: int, soc: float, stop: float, limit_kw: float, budget: float
) -> float:
    """The state of charge reached from `soc` towards `stop`, at the curve's power or `limit_kw`.

    `budget` is how far one kW would get in the time. The curve is level outside 0 to 1.
    """
    sign = 1.0 if stop > soc else -1.0
    # A piece of the curve takes a turn, or two if it crosses the limit. Rounding may add more.
    for _ in range(4 * (end - first + 1)):
        if not budget > 0 or soc == stop:
            break
        upper = first
        while upper < end and (points[upper, 0] < soc or (sign > 0 and points[upper, 0] == soc)):
            upper += 1
        corner = min(upper, end - 1)
        gradient = 0.0
        if first < upper < end:
            width = points[upper, 0] - points[upper - 1, 0]
            gradient = (points[upper, 1] - points[upper - 1, 1]) / width
        edge = stop
        if sign > 0 and upper < end:
            edge = min(stop, points[upper, 0])
        elif sign < 0 and upper > first:
            edge = max(stop, points[upper - 1, 0])

        kw = points[corner, 1] + gradient * (soc - points[corner, 0])
        rise = sign * gradient
        distance = abs(edge - soc)
        if rise != 0 and _NEGLIGIBLE_SOC < (limit_kw - kw) / rise < distance:
            distance = (limit_kw - kw) / rise
            edge = soc + sign * distance
        if kw + rise * distance / 2 >= limit_kw:
            kw, rise = limit_kw, 0.0
        if kw <= 0:
            break
        covered = kw * budget if rise == 0 else kw * math.expm1(rise * budget) / rise
        if covered < distance:
            return soc + sign * covered
        budget -= distance / kw if rise == 0 else math.log1p(rise * distance / kw) / rise
        soc = edge
    return soc


@kernel
def charge_kw(
    points: Floats, unit: Record, soc: float, stop: float, limit_kw: float, step_h: float
) -> float:
    """The mean power of a step that charges as fast as it may, up to `stop`."""
    if stop <= soc or limit_kw <= 0:
        return 0.0
    budget = step_h * unit.efficiency / unit.capacity_kwh
    reached = travel(points, unit.charge_first, unit.charge_end, soc, stop, limit_kw, budget)
    return min((reached - soc) / budget, limit_kw)


@kernel
def discharge_kw(
    points: Floats, unit: Record, soc: float, stop: float, limit_kw: float, step_h: float
) -> float:
    """The mean power, as a positive number, of a step that discharges down to `stop`."""
    if stop >= soc or limit_kw <= 0:
        return 0.0
    budget = step_h / unit.efficiency / unit.capacity_kwh
    reached = travel(points, unit.discharge_first, unit.discharge_end, soc, stop, limit_kw, budget)
    return min((soc - reached) / budget, limit_kw)


@kernel
def latest_soc(points: Floats, unit: Record, goal: float, limit_kw: float, hours: float) -> float:
    """The lowest state of charge from which `goal` can be reached in that time."""
    # A curve that ends at 0 kW never quite gets to 1.
    goal = min(goal, 1 - 1e-6)
    budget = hours * unit.efficiency / unit.capacity_kwh
    return travel(points, unit.charge_first, unit.charge_end, goal, -math.inf, limit_kw, budget)


@kernel
def power_for(unit: Record, soc_change: float, step_h: float) -> float:
    """The mean power that changes the state of charge by that much in one step."""
    kw = soc_change * unit.capacity_kwh / step_h
    return kw / unit.efficiency if kw > 0 else kw * unit.efficiency


@kernel
def soc_change(unit: Record, kw: float, step_h: float) -> float:
    """The inverse of `power_for`."""
    stored_kw = kw * unit.efficiency if kw > 0 else kw / unit.efficiency
    return stored_kw * step_h / unit.capacity_kwh
