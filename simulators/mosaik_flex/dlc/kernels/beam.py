"""A beam search over the plans of one group or of several at once.

A stage is one group's decision at one time point: wait, or begin a control. A label is a plan up
to the next stage at which one of its groups is free. It holds the loss of the periods that no
later control can touch, and the load in the others. A label is dropped if another is at least as
good whatever follows. That loses nothing; only the limits on the number of labels can.
"""

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.dlc.kernels.labels import Beam, Labels, Workspace, collect, extend, select
from mosaik_flex.dlc.kernels.problem import Problem


@kernel
def bound_future(problem: Problem, members: Ints, sign: float) -> Floats:
    """The most (sign 1) or least (-1) that controls from a time point on add to its periods.

    By member, time point and period from that of the time point.
    """
    period, effect, cost, busy = problem.period, problem.effect_mwh, problem.cost_eur, problem.busy
    _, points, options, reach = effect.shape
    bound = np.zeros((len(members), points + 1, reach))
    for m in range(len(members)):
        g = members[m]
        for t in range(points - 1, -1, -1):
            for option in range(-1, options):
                if option >= 0 and cost[g, t, option] == np.inf:
                    continue
                then = min(t + (1 if option < 0 else busy[g, option]), points)
                shift = reach if then == points else period[then] - period[t]
                for w in range(reach):
                    value = 0.0 if option < 0 else effect[g, t, option, w]
                    if w >= shift:
                        value += bound[m, then, w - shift]
                    if sign * value > sign * bound[m, t, w]:
                        bound[m, t, w] = value
    return bound


@kernel
def run_beam(
    problem: Problem,
    beam: Beam,
    labels: Labels,
    work: Workspace,
    reachable: Floats,
    parent: Ints,
    choice: Ints,
) -> int:
    """Fill the tree of plans, and return the node of the best, or -1 if all were pruned."""
    members, stages = len(beam.members), len(problem.period) * len(beam.members)
    labels.closed_eur[0], labels.node[0], labels.choice[0], labels.link[0] = 0.0, 0, -1, -1
    for w in range(labels.load_mwh.shape[1]):
        labels.load_mwh[0, w] = problem.overload_mwh[w]
    for m in range(members):
        labels.free[0, m], labels.counted[0, m] = 0, problem.used[beam.members[m]]
    labels.heads[0] = 0
    future = np.empty((2, labels.load_mwh.shape[1]))
    nodes = 1
    for stage in range(stages):
        if labels.heads[stage % len(labels.heads)] < 0:
            continue
        t = stage // members
        for w in range(future.shape[1]):
            future[0, w] = future[1, w] = 0.0
            for m in range(members):
                future[0, w] += reachable[0, m, t, w]
                future[1, w] += reachable[1, m, t, w]
        arrived = collect(problem, beam, labels, work, stage, future)
        order = np.argsort(work.rank[:arrived])
        kept = select(problem, beam, labels, work, problem.period[t], order, future)
        for k in range(kept):
            label = work.kept[k]
            if labels.choice[label] >= 0:
                parent[nodes], choice[nodes] = labels.node[label], labels.choice[label]
                labels.node[label] = nodes
                nodes += 1
        extend(problem, beam, labels, work, stage, kept, future, reachable)
        for i in range(arrived):
            labels.link[work.ids[i]] = labels.spare[0]
            labels.spare[0] = work.ids[i]
    best = label = labels.heads[stages % len(labels.heads)]
    if best < 0:
        return -1
    for _ in range(len(labels.link)):
        if label < 0:
            break
        if labels.closed_eur[label] < labels.closed_eur[best]:
            best = label
        label = labels.link[label]
    if labels.choice[best] < 0:
        return labels.node[best]
    parent[nodes], choice[nodes] = labels.node[best], labels.choice[best]
    return nodes
