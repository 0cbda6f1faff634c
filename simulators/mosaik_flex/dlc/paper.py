"""The dynamic programmes of Aho's paper, for one group.

A table holds the best plans after which the group is free, for each time point and number of
controls. A new control extends the plans of its own time point; with wait states, those of some
earlier ones too. With alternative states a cell holds more plans than the best.
"""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.dlc.memory import require_room
from mosaik_flex.dlc.parameters import Settings
from mosaik_flex.dlc.problem import Problem, controls_of, period_loss, tie_weight, trace


class _Table(NamedTuple):
    """By time point, number of controls and alternative, the best first."""

    loss_eur: Floats
    node: Ints
    choice: Ints
    """The control that the plan adds to the one in `node`, or -1."""


class _Tree(NamedTuple):
    parent: Ints
    choice: Ints
    extended_at: Ints
    """The last time point at which the plan was extended."""


def search_states(problem: Problem, g: int, settings: Settings) -> Ints:
    """The controls that one of the paper's methods finds for a group."""
    points, longest_day = len(problem.period), np.bincount(problem.day[g] - problem.day[g, 0]).max()
    possible = problem.used[g] + longest_day // problem.busy[g].min() + 1
    counts = int(min(problem.max_controls[g], possible)) + 1
    alternatives = settings.alternatives if settings.method == "alternative_states" else 1
    shape = (points + 1, counts, alternatives)
    cells = (points + 1) * counts * alternatives
    require_room(48 * cells, f"method {settings.method!r}", "Lower max_controls or alternatives.")
    table = _Table(np.full(shape, np.inf), np.zeros(shape, np.int64), np.full(shape, -1))
    tree = _Tree(
        np.zeros(cells + 1, np.int64), np.zeros(cells + 1, np.int64), np.full(cells + 1, -1)
    )
    node = _search(problem, g, _wait_states(problem, settings), table, tree)
    return controls_of(problem, trace(tree.parent, tree.choice, node))


def _wait_states(problem: Problem, settings: Settings) -> Ints:
    """How many time points a control looks back, by its begin."""
    period = problem.period
    if settings.method == "two_states":
        return np.zeros_like(period)
    if settings.method == "wait_states":
        return np.full_like(period, min(settings.points(settings.settlement_min) - 1, len(period)))
    into_period = np.arange(len(period)) - np.searchsorted(period, period)
    return into_period + min(settings.extra_wait_states, len(period))


@kernel
def _search(problem: Problem, g: int, waits: Ints, table: _Table, tree: _Tree) -> int:
    """Fill the tree of plans, and return the node of the best. Losses count from no control."""
    points, (_, counts, alternatives) = len(problem.period), table.node.shape
    loss, node, choice, day = table.loss_eur, table.node, table.choice, problem.day
    load = np.empty(problem.effect_mwh.shape[3])
    forced = problem.forced[g]
    loss[0, problem.used[g], 0] = 0.0
    # A literal -1 would compile `_offer` a second time.
    nodes, none = 1, int(np.int64(-1))
    for t in range(points + 1):
        for count in range(counts):
            for a in range(alternatives):
                if choice[t, count, a] >= 0:
                    tree.parent[nodes], tree.choice[nodes] = node[t, count, a], choice[t, count, a]
                    node[t, count, a] = nodes
                    nodes += 1
        if t == points:
            break
        # Nothing may skip a forced control by looking back past it.
        earliest = max(t - waits[t], forced + 1 if t > forced else 0)
        for then in range(t, earliest - 1, -1):
            for count in range(counts):
                used = count if day[g, then] == day[g, t] else 0
                if used >= problem.max_controls[g]:
                    continue
                for a in range(alternatives):
                    plan = node[then, count, a]
                    if loss[then, count, a] < np.inf and tree.extended_at[plan] != t:
                        tree.extended_at[plan] = t
                        _open_load(problem, g, tree, plan, t, load)
                        _extend(problem, g, table, t, used + 1, plan, loss[then, count, a], load)
        if t != forced:
            same_day = t + 1 == points or day[g, t + 1] == day[g, t]
            for count in range(counts):
                for a in range(alternatives):
                    kept = count if same_day else 0
                    _offer(
                        loss, node, choice, t + 1, kept, loss[t, count, a], node[t, count, a], none
                    )
    best = 0
    for count in range(counts):
        if loss[points, count, 0] < loss[points, best, 0]:
            best = count
    return node[points, best, 0]


@kernel
def _open_load(problem: Problem, g: int, tree: _Tree, plan: int, t: int, load: Floats) -> None:
    """Fill `load` with the overload that a plan leaves from the period of `t` on."""
    _, points, options, reach = problem.effect_mwh.shape
    p = problem.period[t]
    for w in range(reach):
        load[w] = problem.overload_mwh[p + w]
    while plan > 0:
        begin, option = divmod(tree.choice[plan] - g * points * options, options)
        shift = p - problem.period[begin]
        if shift >= reach:
            break
        for w in range(reach - shift):
            load[w] += problem.effect_mwh[g, begin, option, w + shift]
        plan = tree.parent[plan]


@kernel
def _extend(
    problem: Problem,
    g: int,
    table: _Table,
    t: int,
    count: int,
    plan: int,
    plan_eur: float,
    load: Floats,
) -> None:
    """Offer the plan with each control that begins at `t`, at the end of that control's rest."""
    over, under, p = problem.overload_price, problem.underload_price, problem.period[t]
    _, points, options, reach = problem.effect_mwh.shape
    for option in range(options):
        total = plan_eur + problem.cost_eur[g, t, option]
        total += problem.tie_eur * tie_weight(points, options, t, option)
        for w in range(reach):
            after = load[w] + problem.effect_mwh[g, t, option, w]
            total += period_loss(after, over[p + w], under[p + w])
            total -= period_loss(load[w], over[p + w], under[p + w])
        ready = min(t + problem.busy[g, option], points)
        same_day = ready == points or problem.day[g, ready] == problem.day[g, t]
        kept = count if same_day else 0
        if total < table.loss_eur[ready, kept, -1]:
            added = (g * points + t) * options + option
            _offer(table.loss_eur, table.node, table.choice, ready, kept, total, plan, added)


@kernel
def _offer(
    loss: Floats, node: Ints, choice: Ints, t: int, count: int, total: float, plan: int, added: int
) -> None:
    """Sort a plan into its cell, if it is among the best."""
    a = loss.shape[2] - 1
    if not total < loss[t, count, a]:
        return
    while a > 0 and total < loss[t, count, a - 1]:
        loss[t, count, a] = loss[t, count, a - 1]
        node[t, count, a], choice[t, count, a] = node[t, count, a - 1], choice[t, count, a - 1]
        a -= 1
    loss[t, count, a], node[t, count, a], choice[t, count, a] = total, plan, added
