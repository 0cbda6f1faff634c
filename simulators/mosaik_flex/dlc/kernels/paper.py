"""The dynamic programmes of Aho's paper, for one group.

A table holds the best plans after which the group is free, for each time point and number of
controls. A new control extends the plans of its own time point; with wait states, those of some
earlier ones too. With alternative states a cell holds more plans than the best.
"""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.dlc.kernels.problem import Problem, period_loss, tie_weight


class StateTable(NamedTuple):
    """By time point, number of controls and alternative, the best first."""

    loss_eur: Floats
    node: Ints
    choice: Ints
    """The control that the plan adds to the one in `node`, or -1."""


class PlanTree(NamedTuple):
    parent: Ints
    choice: Ints
    extended_at: Ints
    """The last time point at which the plan was extended."""


@kernel
def fill_states(problem: Problem, g: int, waits: Ints, table: StateTable, tree: PlanTree) -> int:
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
                kept = count if same_day else 0
                for a in range(alternatives):
                    _offer(table, t + 1, kept, loss[t, count, a], node[t, count, a], none)
    best = 0
    for count in range(counts):
        if loss[points, count, 0] < loss[points, best, 0]:
            best = count
    return node[points, best, 0]


@kernel
def _open_load(problem: Problem, g: int, tree: PlanTree, plan: int, t: int, load: Floats) -> None:
    """Fill `load` with the overload that a plan leaves from the period of `t` on."""
    _, points, options, reach = problem.effect_mwh.shape
    p = problem.period[t]
    for w in range(reach):
        load[w] = problem.overload_mwh[p + w]
    for _ in range(points):
        if plan <= 0:
            break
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
    table: StateTable,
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
            _offer(table, ready, kept, total, plan, added)


@kernel
def _offer(table: StateTable, t: int, count: int, total: float, plan: int, added: int) -> None:
    """Sort a plan into its cell, if it is among the best."""
    loss, node, choice = table
    a = loss.shape[2] - 1
    if not total < loss[t, count, a]:
        return
    while a > 0 and total < loss[t, count, a - 1]:
        loss[t, count, a] = loss[t, count, a - 1]
        node[t, count, a], choice[t, count, a] = node[t, count, a - 1], choice[t, count, a - 1]
        a -= 1
    loss[t, count, a], node[t, count, a], choice[t, count, a] = total, plan, added
