"""Build a planning problem, and evaluate plans for it."""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.dlc.kernels.problem import Groups, Problem, fill_effects, tie_weight
from mosaik_flex.dlc.search.groups import require_memory

# Times the size of the loss: far above rounding errors, and far below any real difference.
_TIE = 1e-12
# HiGHS takes 1e20 for infinite.
_MAX_LOSS_EUR = 1e18
# Times the highest price: so far above any gain that a limit comes first, and then a floor.
_LIMIT_PENALTY, _FLOOR_PENALTY = 1e6, 1e4
_LEAST_HIGHEST_PRICE = 1000.0
# Times the penalties: ties must also stay above their rounding errors.
_PENALTY_TIE = 1e-15


class Bounds(NamedTuple):
    """What an envelope lets the controls add between each two edges. Infinite where it is free."""

    edges: Floats
    least_mwh: Floats
    most_mwh: Floats


def _penalties(bounds: Bounds, price: float) -> Floats:
    """A column for each finite bound, as a period: start, end, overload and its two prices."""
    starts, ends, free = bounds.edges[:-1], bounds.edges[1:], np.zeros(len(bounds.most_mwh))
    limits = starts, ends, -bounds.most_mwh, free + _LIMIT_PENALTY * price, free
    floors = starts, ends, -bounds.least_mwh, free, free + _FLOOR_PENALTY * price
    periods = np.hstack([limits, floors])
    return np.asarray(periods[:, np.isfinite(periods[2])])


def build_problem(
    groups: Groups,
    origin: int,
    edges: Floats,
    overload_mwh: Floats,
    overload_price: Floats,
    underload_price: Floats,
    bounds: Bounds | None = None,
) -> Problem:
    """Allow any control that begins from `origin` to the last of the periods' `edges`."""
    largest = np.abs(overload_mwh) + np.abs(groups.energy_mwh).max()
    scale = largest @ np.maximum(overload_price, underload_price)
    if not scale < _MAX_LOSS_EUR:
        raise InputError(
            "overload_mw, capacity_mw, overload_price_eur_per_mwh and underload_price_eur_per_mwh "
            f"allow a loss of more than {_MAX_LOSS_EUR:g} EUR. Check their units."
        )
    periods = np.array([edges[:-1], edges[1:], overload_mwh, overload_price, underload_price])
    tie_eur = _TIE * max(float(scale), 1.0)
    if bounds is not None:
        penalties = _penalties(bounds, max(periods[3:].max(), _LEAST_HIGHEST_PRICE))
        unmet_eur = np.maximum(penalties[2] * penalties[3], -penalties[2] * penalties[4]).sum()
        tie_eur = max(tie_eur, _PENALTY_TIE * float(unmet_eur))
        periods = np.hstack([periods, penalties])
        periods = periods.take(periods[1].argsort(kind="stable"), axis=1)
    starts, ends, overload_mwh, overload_price, underload_price = periods
    period, effect = tabulate_effects(groups, origin, starts, ends)
    count, points, options, reach = effect.shape
    exists = np.arange(options) < groups.options[:, None]
    cost = np.where(exists, groups.control_cost_eur[:, None], np.inf)
    beyond = np.zeros(reach)
    return Problem(
        overload_mwh=np.concatenate([overload_mwh, beyond]),
        overload_price=np.concatenate([overload_price, beyond]),
        underload_price=np.concatenate([underload_price, beyond]),
        period=period,
        effect_mwh=effect,
        cost_eur=np.repeat(cost[:, None, :], points, axis=1),
        busy=np.minimum(groups.busy, points),
        day=(origin + np.arange(points) + groups.lead[:, None]) // groups.count_points,
        max_controls=groups.max_controls,
        used=np.zeros(count, np.int64),
        forced=np.full(count, -1),
        tie_eur=tie_eur,
    )


def overrunning(groups: Groups, problem: Problem, end: float) -> np.ndarray:
    """By group, begin and option: whether the payback would last beyond the time point `end`."""
    begins = np.arange(len(problem.period))
    return begins[:, None] + groups.span[:, None, :] > end


def tabulate_effects(
    groups: Groups, origin: int, starts: Floats, ends: Floats
) -> tuple[Ints, Floats]:
    """`Problem.period` and `Problem.effect_mwh` for periods in the order of their ends."""
    points = int(np.ceil(ends[-1])) - origin
    longest = int(groups.span.max())
    rough = min(len(ends) + 1, longest * (len(ends) + 1) / max(ends[-1] - starts.min(), 1) + 2)
    require_memory(8.0 * groups.span.size * points * (rough + 4), "the table of all controls")
    begins = origin + np.arange(points)
    first = np.searchsorted(ends, begins, side="right")
    last = np.searchsorted(np.minimum.accumulate(starts[::-1])[::-1], begins + longest)
    shape = (len(groups.options), points, groups.span.shape[1], int((last - first).max(initial=1)))
    effect = np.zeros(shape)
    fill_effects(groups.energy_mwh, starts - origin, ends - origin, first, effect)
    return first, effect


def load_with(problem: Problem, controls: Ints) -> Floats:
    """The overload of each period, with these controls."""
    g, t, option = controls.T
    periods = problem.period[t, None] + np.arange(problem.effect_mwh.shape[3])
    added = problem.effect_mwh[g, t, option].ravel()
    return problem.overload_mwh + np.bincount(periods.ravel(), added, len(problem.overload_mwh))


def given(problem: Problem, controls: Ints) -> Problem:
    """The problem that is left to the other groups."""
    return problem._replace(overload_mwh=load_with(problem, controls))


def loss_by_period(problem: Problem, controls: Ints) -> Floats:
    load = load_with(problem, controls)
    return np.maximum(load * problem.overload_price, -load * problem.underload_price)


def loss_of(problem: Problem, controls: Ints) -> float:
    costs = problem.cost_eur[tuple(controls.T)]
    return float(loss_by_period(problem, controls).sum() + costs.sum())


def rank_of(problem: Problem, controls: Ints) -> float:
    """The loss, plus the tiny costs that break ties."""
    _, points, options = problem.cost_eur.shape
    ties = sum(tie_weight(points, options, t, option) for _, t, option in controls.tolist())
    return loss_of(problem, controls) + problem.tie_eur * ties


def controls_of(problem: Problem, parent: Ints, choice: Ints, node: int) -> Ints:
    """The plan at a node of a search tree, whose choices are flat indices of `cost_eur`."""
    choices = []
    while node > 0:
        choices.append(choice[node])
        node = parent[node]
    flat = np.array(sorted(choices), np.int64)
    return np.column_stack(np.unravel_index(flat, problem.cost_eur.shape))
