"""What the beam search does in one stage: rank its labels, keep the best, and extend them."""

import math
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel_in_place
from mosaik_flex.dlc.kernels.lagrangian import NO_BOUND, LagrangianBound
from mosaik_flex.dlc.kernels.problem import UNLIMITED, Problem, period_loss, tie_weight

BUCKETS = 251


class Beam(NamedTuple):
    members: Ints
    """The groups to plan."""
    width: int
    """The most labels that a stage keeps with the same numbers of controls."""
    total: int
    """The most that it keeps in all."""
    multiplier_eur: Floats
    """By member: the Lagrange multiplier of its cap, which ranking adds for each control."""
    distinct: int = BUCKETS
    """The most different numbers of controls among the labels that a stage keeps."""
    lagrangian: LagrangianBound = NO_BOUND
    bound_weight: float = 0.0
    """The weight in a label's rank of the Lagrangian bound. The rest goes to its loss so far."""
    incumbent_eur: float = math.inf
    """The loss of the best known plan. A label whose bound is higher is pruned."""
    spread_eur: float = math.inf
    """The most by which a kept label ranks behind the best of its stage."""
    dominance_eur: float = 0.0
    """The dominance tolerance: a label is dropped for one that is at most this much worse."""
    dominance_points: int = 0
    """Likewise for one whose groups are free at most so many time points later."""


class Labels(NamedTuple):
    closed_eur: Floats
    load_mwh: Floats
    """From the period of the label's stage on."""
    free: Ints
    """By member: the first time point at which it may begin a control."""
    counted: Ints
    """By member: its controls in the count period of that time point."""
    node: Ints
    choice: Ints
    """The control that the label adds to the plan in `node`, or -1."""
    link: Ints
    """The next label of the same stage, or the next spare one."""
    heads: Ints
    """A ring with the first label of each coming stage."""
    spare: Ints
    """The first label that was released, and the first that was never used."""


class Workspace(NamedTuple):
    """Working space for the labels of one stage."""

    ids: Ints
    rank: Floats
    kept: Ints
    at_least: Floats
    """By kept label and period: the loss if later controls add the least that they can."""
    at_most: Floats
    next_in_bucket: Ints
    first: Ints
    """By bucket, like the next two."""
    last: Ints
    size: Ints
    added: Floats
    """By period: what the control in hand adds."""
    later: Floats
    """By period: what later controls would add if they suited it best."""


@kernel_in_place
def collect(
    problem: Problem, beam: Beam, labels: Labels, work: Workspace, stage: int, future: Floats
) -> int:
    """Take a stage's labels out of the ring and rank them. Pruned ones rank at infinity."""
    over, under, load = problem.overload_price, problem.underload_price, labels.load_mwh
    price, ahead, members = beam.lagrangian.price, beam.lagrangian.ahead_eur, len(beam.members)
    p, slot = problem.period[stage // members], stage % len(labels.heads)
    label, arrived = labels.heads[slot], 0
    labels.heads[slot] = -1
    for _ in range(len(labels.link)):
        if label < 0:
            break
        rank = labels.closed_eur[label]
        for m in range(members):
            rank += beam.multiplier_eur[m] * labels.counted[label, m]
            if beam.bound_weight > 0:
                used = min(labels.counted[label, m], ahead.shape[2] - 1)
                rank += ahead[m, labels.free[label, m], used]
        bound = rank
        for w in range(load.shape[1]):
            rank += period_loss(load[label, w], over[p + w], under[p + w])
            if beam.bound_weight > 0:
                # What later controls would best add. The bound has priced it already.
                added = min(max(-load[label, w], future[0, w]), future[1, w])
                bound += period_loss(load[label, w] + added, over[p + w], under[p + w])
                bound -= price[p + w] * added
        if beam.bound_weight > 0:
            pruned = bound + beam.lagrangian.idle_eur[p + load.shape[1]] > beam.incumbent_eur
            rank = np.inf if pruned else rank + beam.bound_weight * (bound - rank)
        work.ids[arrived], work.rank[arrived] = label, rank
        arrived += 1
        label = labels.link[label]
    return arrived


@kernel_in_place
def select(
    problem: Problem,
    beam: Beam,
    labels: Labels,
    work: Workspace,
    p: int,
    order: Ints,
    future: Floats,
) -> int:
    """Keep the best labels that no other with the same numbers of controls dominates.

    A period's loss is convex in its load, so the difference between two labels is largest where
    later controls add the least or the most.
    """
    over, under = problem.overload_price, problem.underload_price
    closed, load, free, count = labels.closed_eur, labels.load_mwh, labels.free, labels.counted
    at_least, at_most, first, size = work.at_least, work.at_most, work.first, work.size
    members, reach = len(beam.members), load.shape[1]
    for bucket in range(BUCKETS):
        size[bucket] = 0
    kept = distinct = 0
    for i in order:
        if work.rank[i] == np.inf or work.rank[i] > work.rank[order[0]] + beam.spread_eur:
            break
        label, bucket = work.ids[i], 0
        for m in range(members):
            bucket = (bucket * 16 + count[label, m]) % BUCKETS
        if size[bucket] == beam.width or (size[bucket] == 0 and distinct == beam.distinct):
            continue
        for w in range(reach):
            least, most = load[label, w] + future[0, w], load[label, w] + future[1, w]
            at_least[kept, w] = period_loss(least, over[p + w], under[p + w])
            at_most[kept, w] = period_loss(most, over[p + w], under[p + w])
        k = first[bucket] if size[bucket] else -1
        for _ in range(size[bucket]):
            rival = work.kept[k]
            excess = closed[rival] - closed[label]
            for w in range(reach):
                excess += max(at_least[k, w] - at_least[kept, w], at_most[k, w] - at_most[kept, w])
            if excess <= 0.01 * problem.tie_eur + beam.dominance_eur:
                as_free = True
                for m in range(members):
                    as_free &= free[rival, m] <= free[label, m] + beam.dominance_points
                    as_free &= count[rival, m] <= count[label, m]
                if as_free:
                    break
            k = work.next_in_bucket[k]
        if k >= 0:
            continue
        if size[bucket] == 0:
            first[bucket] = kept
            distinct += 1
        else:
            work.next_in_bucket[work.last[bucket]] = kept
        work.kept[kept], work.next_in_bucket[kept], work.last[bucket] = label, -1, kept
        size[bucket] += 1
        kept += 1
        if kept == beam.total:
            break
    return kept


@kernel_in_place
def extend(
    problem: Problem,
    beam: Beam,
    labels: Labels,
    work: Workspace,
    stage: int,
    kept: int,
    future: Floats,
    reachable: Floats,
) -> None:
    """Let each kept label wait, and begin each control that could pay."""
    over, under, effect = problem.overload_price, problem.underload_price, problem.effect_mwh
    period, day, overload, block = problem.period, problem.day, problem.overload_mwh, beam.members
    closed, load, free, count, node, choice, link, heads, spare = labels
    ids, added, later = work.kept, work.added, work.later
    _, points, options, reach = effect.shape
    t, member = divmod(stage, len(block))
    g, p, here = block[member], period[t], stage % len(heads)
    forced, cap = problem.forced[g] == t, problem.max_controls[g]
    # Option -1 is to wait.
    for option in range(0 if forced else -1, options):
        cost, ready, chosen = 0.0, t + 1, -1
        if option >= 0:
            cost = problem.cost_eur[g, t, option]
            if cost == np.inf:
                continue
            cost += problem.tie_eur * tie_weight(points, options, t, option)
            ready = min(t + problem.busy[g, option], points)
            chosen = (g * points + t) * options + option
        counts = option >= 0 and cap < UNLIMITED
        same_day = ready == points or day[g, ready] == day[g, t]
        shift = reach if ready == points else period[ready] - p
        for w in range(reach):
            added[w] = effect[g, t, option, w] if option >= 0 else 0.0
            side = 0 if added[w] > 0 else 1
            later[w] = future[side, w] - reachable[side, member, t, w]
            if w >= shift:
                later[w] += reachable[side, member, ready, w - shift]
        for k in range(kept):
            label = ids[k]
            if option >= 0 and not forced:
                if count[label, member] >= cap:
                    continue
                at_best = cost
                for w in range(reach):
                    before = load[label, w] + later[w]
                    at_best += period_loss(before + added[w], over[p + w], under[p + w])
                    at_best -= period_loss(before, over[p + w], under[p + w])
                if at_best >= 0:
                    continue
            child = spare[0]
            if child >= 0:
                spare[0] = link[child]
            else:
                child = spare[1]
                spare[1] += 1
            then, turn = points, 0
            for m in range(len(block)):
                free[child, m] = ready if m == member else free[label, m]
                count[child, m] = count[label, m]
                if free[child, m] < then:
                    then, turn = free[child, m], m
            count[child, member] = (count[label, member] + counts) * same_day
            closing = len(over) - p if then == points else period[then] - p
            total = closed[label] + cost
            for w in range(min(closing + reach, len(over) - p)):
                value = load[label, w] + added[w] if w < reach else overload[p + w]
                if w < closing:
                    total += period_loss(value, over[p + w], under[p + w])
                else:
                    load[child, w - closing] = value
            closed[child], node[child], choice[child] = total, node[label], chosen
            slot = here + then * len(block) + turn - stage
            if slot >= len(heads):
                slot -= len(heads)
            link[child], heads[slot] = heads[slot], child
