"""Allocate and run the dynamic programmes of Aho's paper, for one group."""

import numpy as np

from mosaik_flex.base.arrays import Ints
from mosaik_flex.dlc.kernels.paper import PlanTree, StateTable, fill_states
from mosaik_flex.dlc.kernels.problem import Problem
from mosaik_flex.dlc.parameters import Settings
from mosaik_flex.dlc.search.groups import require_memory
from mosaik_flex.dlc.search.problem import controls_of


def search_states(problem: Problem, g: int, settings: Settings) -> Ints:
    """The controls that one of the paper's methods finds for a group."""
    points, longest_day = len(problem.period), np.bincount(problem.day[g] - problem.day[g, 0]).max()
    possible = problem.used[g] + longest_day // problem.busy[g].min() + 1
    counts = int(min(problem.max_controls[g], possible)) + 1
    alternatives = settings.alternatives if settings.method == "alternative_states" else 1
    shape = (points + 1, counts, alternatives)
    cells = (points + 1) * counts * alternatives
    require_memory(48 * cells, f"method {settings.method!r}", "Lower max_controls or alternatives.")
    table = StateTable(np.full(shape, np.inf), np.zeros(shape, np.int64), np.full(shape, -1))
    tree = PlanTree(*np.full((3, cells + 1), -1))
    node = fill_states(problem, g, _wait_states(problem, settings), table, tree)
    return controls_of(problem, tree.parent, tree.choice, node)


def _wait_states(problem: Problem, settings: Settings) -> Ints:
    """How many time points a control looks back, by its begin."""
    period = problem.period
    if settings.method == "two_states":
        return np.zeros_like(period)
    if settings.method == "wait_states":
        return np.full_like(period, min(settings.points(settings.settlement_min) - 1, len(period)))
    into_period = np.arange(len(period)) - np.searchsorted(period, period)
    return into_period + min(settings.extra_wait_states, len(period))
