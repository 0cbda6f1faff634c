"""Plan without mosaik."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.dlc.groups import NO_CONTROLS, Groups, tabulate_groups
from mosaik_flex.dlc.parameters import PlanParameters
from mosaik_flex.dlc.problem import Problem, build_problem, load_with, loss_of, overrunning
from mosaik_flex.dlc.search import solve


class Control(NamedTuple):
    group: int
    """The group's place in `groups`."""
    start_min: float
    """When the load goes off, from the start of the horizon."""
    length_min: float


@dataclass(frozen=True)
class Plan:
    controls: list[Control]
    """By group, then by start."""
    loss_eur: float
    loss_without_control_eur: float
    overload_mw: Floats
    """What is left in each settlement period. Underload is negative."""
    bound_eur: float | None
    """From `method="exact"` only: no plan has a smaller loss.

    By priority, it is the loss less what each group might still gain, given those before it.
    """

    @property
    def gap(self) -> float | None:
        """The share of the loss by which the plan may miss the optimum. 0 proves it optimal."""
        if self.bound_eur is None:
            return None
        return (self.loss_eur - self.bound_eur) / self.loss_eur if self.loss_eur else 0.0


def plan(**params: Any) -> Plan:
    """The controls with the least loss that `method` finds. See docs/dlc.md for the parameters.

    `overload_mw` has one value for each settlement period, and so sets the horizon.
    """
    settings = PlanParameters.parse(params)
    groups = tabulate_groups(settings)
    problem = pose(settings, groups)
    controls, bound = solve(problem, settings)
    periods = int(problem.period[-1]) + 1
    return Plan(
        controls=sorted(
            Control(g, settings.minutes(t + groups.lead[g]), settings.minutes(groups.length[g, k]))
            for g, t, k in controls.tolist()
        ),
        loss_eur=loss_of(problem, controls),
        loss_without_control_eur=loss_of(problem, NO_CONTROLS),
        overload_mw=load_with(problem, controls)[:periods] * 60 / settings.settlement_min,
        bound_eur=None if bound is None else max(bound, 0.0),
    )


def pose(settings: PlanParameters, groups: Groups) -> Problem:
    overload = settings.overload_mw
    if not isinstance(overload, np.ndarray):
        raise InputError("overload_mw: give a list with one value for each settlement period.")
    edges = np.arange(len(overload) + 1.0) * settings.points(settings.settlement_min)
    problem = build_problem(
        groups,
        0,
        edges,
        overload * settings.settlement_min / 60,
        _prices(settings, "overload_price_eur_per_mwh", len(overload)),
        _prices(settings, "underload_price_eur_per_mwh", len(overload)),
    )
    problem.cost_eur[overrunning(groups, problem, edges[-1])] = np.inf
    return problem


def _prices(settings: PlanParameters, name: str, periods: int) -> Floats:
    price = getattr(settings, name)
    if not isinstance(price, float) and np.shape(price) != (periods,):
        raise InputError(f"{name}: give a number, or a list of {periods} values like overload_mw.")
    prices = np.full(periods, price)
    if prices.min() < 0:
        where = "" if isinstance(price, float) else f"[{prices.argmin()}]"
        raise InputError(f"{name}{where}: is {prices.min():g}. Give 0 or more.")
    return prices
