"""What a list of controls, past and planned, means for the groups at a given time."""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.dlc.kernels.problem import Groups, energy_added, energy_until

MODES = ("idle", "precharging", "controlled", "resting")
_IDLE, _PRECHARGING, _CONTROLLED, _RESTING = range(len(MODES))


class InitialState(NamedTuple):
    """What the past leaves to a new plan."""

    settled: np.ndarray
    """By control: whether it has begun and can no longer change."""
    running: Ints
    """By group: the begin of a control whose length is still open, or -1."""
    free: Ints
    """By group: the earliest begin that the settled controls allow."""
    used: Ints
    """By group: the settled controls that count against its next one, or the running one."""


class Activity(NamedTuple):
    """What the groups did in an interval. By group."""

    added_mwh: Floats
    """Payback and pre-charging, less curtailment."""
    curtailed_mwh: Floats
    owed_mwh: Floats
    """At the interval's end: the payback still due for what has been curtailed."""
    mode: Ints
    """At the interval's end, as an index of MODES."""
    counted: Ints
    """The controls that have started in the count period of the interval's end."""
    acting: np.ndarray
    """By control: whether it had the load off in the interval."""


@kernel
def initial_state(groups: Groups, controls: Ints, now: int) -> InitialState:
    """The state at the time point `now`. Controls that begin from then on are only plans."""
    count = len(groups.lead)
    settled = np.zeros(len(controls), np.bool_)
    running, free, used = np.full(count, -1), np.full(count, now), np.zeros(count, np.int64)
    for i in range(len(controls)):
        g, begin, option = controls[i, 0], controls[i, 1], controls[i, 2]
        if begin >= now:
            continue
        # What was pre-charged fixes a control's length.
        if groups.lead[g] == 0 and begin + groups.length[g, option] >= now:
            running[g] = begin
        else:
            settled[i] = True
            free[g] = max(free[g], begin + groups.busy[g, option])
    for i in range(len(controls)):
        g = controls[i, 0]
        following = running[g] if running[g] >= 0 else now
        if settled[i] and _day(groups, g, controls[i, 1]) == _day(groups, g, following):
            used[g] += 1
    return InitialState(settled, running, free, used)


@kernel
def _day(groups: Groups, g: int, begin: int) -> int:
    return (begin + groups.lead[g]) // groups.count_points


@kernel
def observe(groups: Groups, controls: Ints, since: float, until: float) -> Activity:
    count, energy = len(groups.lead), groups.energy_mwh
    added, curtailed, owed = np.zeros(count), np.zeros(count), np.zeros(count)
    mode, counted = np.zeros(count, np.int64), np.zeros(count, np.int64)
    acting = np.zeros(len(controls), np.bool_)
    for i in range(len(controls)):
        g, begin, option = controls[i, 0], controls[i, 1], controls[i, 2]
        if begin >= until:
            continue
        lead, length = groups.lead[g], groups.length[g, option]
        start, end = begin + lead, begin + lead + length
        so_far = energy_until(energy, g, option, until - begin)
        added[g] += so_far - energy_until(energy, g, option, since - begin)
        off = min(end, until) - max(start, since)
        if off > 0:
            curtailed[g] += off * (energy[g, option, lead] - energy[g, option, lead + 1])
            acting[i] = True
        if until <= start:
            mode[g] = _PRECHARGING
            continue
        if _day(groups, g, begin) == (int(np.ceil(until)) - 1) // groups.count_points:
            counted[g] += 1
        if until <= end:
            mode[g] = _CONTROLLED
            payback = energy[g, option, -1] - energy[g, option, lead + length]
            owed[g] += payback * (until - start) / length
        else:
            owed[g] += energy[g, option, -1] - so_far
            if mode[g] == _IDLE and until <= start + groups.busy[g, option]:
                mode[g] = _RESTING
    return Activity(added, curtailed, owed, mode, counted, acting)


@kernel
def energy_range(
    groups: Groups, controls: Ints, since: float, until: float
) -> tuple[float, float, float]:
    """The least, the planned and the most energy that controls can add in a coming interval."""
    now, end = int(np.ceil(since)), int(np.ceil(until))
    state = initial_state(groups, controls, now)
    settled = planned = 0.0
    for i in range(len(controls)):
        g, begin, option = controls[i, 0], controls[i, 1], controls[i, 2]
        added = energy_added(groups.energy_mwh, g, begin, option, since, until)
        planned += added
        if state.settled[i]:
            settled += added
    least = most = settled
    for g in range(len(groups.lead)):
        least -= _extreme(groups, state, g, since, until, now, end, -1.0)
        most += _extreme(groups, state, g, since, until, now, end, 1.0)
    return least, planned, most


@kernel
def _extreme(
    groups: Groups,
    state: InitialState,
    g: int,
    since: float,
    until: float,
    now: int,
    end: int,
    sign: float,
) -> float:
    """The most of `sign` x energy that a group's open and new controls can add."""
    cap, energy, busy = groups.max_controls[g], groups.energy_mwh, groups.busy
    enough = min(cap, end - now)
    # By time point from now, and by the controls left in its count period.
    best = np.zeros((end - now + 1, enough + 1))
    for t in range(end - 1, now - 1, -1):
        today = _day(groups, g, t)
        for left in range(enough + 1):
            value = best[t + 1 - now, left if _day(groups, g, t + 1) == today else enough]
            for option in range(groups.options[g] if left > 0 else 0):
                ready = min(t + busy[g, option], end)
                later = best[ready - now, left - 1 if _day(groups, g, ready) == today else enough]
                value = max(value, sign * energy_added(energy, g, t, option, since, until) + later)
            best[t - now, left] = value
    begin, left = state.running[g], cap - state.used[g]
    if begin < 0:
        ready = min(state.free[g], end)
        same_day = _day(groups, g, ready) == _day(groups, g, now)
        return best[ready - now, min(left, enough) if same_day else enough]
    value = -np.inf
    for option in range(groups.options[g]):
        if begin + groups.length[g, option] >= now:
            ready = min(begin + busy[g, option], end)
            same_day = _day(groups, g, ready) == _day(groups, g, begin)
            later = best[ready - now, min(left - 1, enough) if same_day else enough]
            value = max(value, sign * energy_added(energy, g, begin, option, since, until) + later)
    return value
