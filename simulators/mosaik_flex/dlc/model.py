"""Direct load control as a plain function, without mosaik."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.reference import takes
from mosaik_flex.dlc.kernels.problem import Groups, Problem
from mosaik_flex.dlc.parameters import PlanParameters
from mosaik_flex.dlc.search.groups import NO_CONTROLS, tabulate_groups
from mosaik_flex.dlc.search.methods import solve
from mosaik_flex.dlc.search.problem import build_problem, load_with, loss_of, overrunning


class Control(NamedTuple):
    """One interval in which a group is switched off."""

    group: int
    """The group's place in `groups`."""
    start_min: float
    """When the load goes off, from the start of the horizon."""
    length_min: float
    """How long it stays off."""


@dataclass(frozen=True)
class Plan:
    """The result of `plan`."""

    controls: list[Control]
    """By group, then by start."""
    loss_eur: float
    """The loss with these controls, their cost included."""
    loss_without_control_eur: float
    """The loss if no group is ever switched off."""
    overload_mw: Floats
    """What is left in each settlement period. Underload is negative."""
    bound_eur: float | None
    """From `method="exact"` only: no plan has a smaller loss.

    By priority, it is the loss less what each group might still gain, given those before it.
    """

    @property
    def gap(self) -> float | None:
        """(loss - bound) / loss, from `method="exact"` only. 0 proves the plan optimal."""
        if self.bound_eur is None:
            return None
        return (self.loss_eur - self.bound_eur) / self.loss_eur if self.loss_eur else 0.0


@takes(PlanParameters)
def plan(**params: Any) -> Plan:
    """Find when to switch groups of loads off, so that a supplier's loss is least.

    With E[p] the overload energy of settlement period p in MWh, less what the controls curtail
    in it, plus their payback and pre-charging, the method minimises

        loss = sum over p of (overload_price[p] * max(E[p], 0) + underload_price[p] * max(-E[p], 0))
               + sum over the controls of control_cost_eur.

    A control lies within the horizon, with its pre-charging and payback. Each price is a number,
    or a list like `overload_mw`. `help(Group)` describes the keys of a group.

    Returns
    -------
    Plan
        The controls, the loss with and without them, and from `method="exact"` a lower bound.

    Raises
    ------
    InputError
        For a bad parameter, or a problem that may need more than 1 GB.

    References
    ----------
    Isto Aho, "Notes on the properties of dynamic programming used in direct load control".
    The loss is the paper's -R.

    Examples
    --------
    >>> heaters = {"capacity_mw": 1, "min_control_min": 30, "max_control_min": 60}
    >>> plan(overload_mw=[0.5, -1], overload_price_eur_per_mwh=2000, groups=[heaters]).controls
    [Control(group=0, start_min=30, length_min=30)]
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
