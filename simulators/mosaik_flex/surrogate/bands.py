"""Bands of power and energy for a grid operator, from the networks linearised along a plan."""

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.core.offers import Parts
from mosaik_flex.surrogate.kernels import networks
from mosaik_flex.surrogate.kernels.networks import ModelArrays
from mosaik_flex.surrogate.model import Surrogate

_RESERVE_STEPS = 2
"""An operator's path may lie between two power levels. The bands of a store that inputs drain keep
this many steps of the widest gap in reserve."""
_RESPONDS = 1e-4
"""The least share of its band by which the range of power must move a store in a step."""


def bands(
    model: Surrogate,
    states: Floats,
    actions: Ints,
    inputs: Floats,
    next_kw: tuple[Floats, Floats, Floats],
    mw_per_kw: Floats,
    value_eur_per_mwh: Floats,
) -> Parts:
    """One part for each building. Beyond its plan, where `actions` is -1, it holds its state.

    `next_kw` has the lowest and the highest power of the first step, and the lowest dutiful one.
    """
    arrays, stores, power_kw = model._arrays, model._stores, model._arrays.power_kw
    path = np.empty((actions.shape[1] + 1, *states.shape))
    path[0] = states
    networks.roll(arrays, path, actions.T.copy(), inputs.swapaxes(0, 1).copy())
    path = path.swapaxes(0, 1)

    ends = _ends(arrays, actions)
    # Without inputs, the response to power is taken to be the same in all steps.
    used = slice(None if len(arrays.inputs) else 1)
    lowest, idle, highest = (
        _changes(arrays, path[:, :-1][:, used], each[:, used], inputs[:, used])[..., stores.indices]
        for each in ends
    )
    low_kw, idle_kw, high_kw = power_kw[ends]
    efficiency = np.ones(len(states))
    if len(stores.indices) == 1 and low_kw[0, 0] < idle_kw[0, 0] == 0 < high_kw[0, 0]:
        up, down = (
            (highest - idle)[:, 0, 0] / high_kw[:, 0],
            (lowest - idle)[:, 0, 0] / low_kw[:, 0],
        )
        efficiency = np.sqrt((up / np.where(down == 0, np.inf, down)).clip(0.01, 1))

    def stored(kw: Floats) -> Floats:
        return np.where(kw > 0, kw * efficiency[:, None], kw / efficiency[:, None])

    holding_kw = idle_kw - (idle * stores.energy(inputs.mean(axis=1))[:, None]).sum(axis=2)
    holding_kw = holding_kw.round(4).clip(power_kw.min(), power_kw.max())
    planned_kw = np.where(actions < 0, holding_kw, power_kw[actions])
    responds = np.abs(highest - lowest) > _RESPONDS * (stores.most - stores.least)
    energy = (stored(high_kw) - stored(low_kw))[..., None] / np.where(responds, highest - lowest, 1)
    to_bounds = [
        (end - path[:, 1:, stores.indices]) * energy for end in (stores.least, stores.most)
    ]
    below = np.where(responds, -np.minimum(*to_bounds), np.inf).min(axis=2, initial=np.inf)
    above = np.where(responds, np.maximum(*to_bounds), np.inf).min(axis=2, initial=np.inf)
    reserve = (
        _RESERVE_STEPS * np.diff(np.unique(power_kw)).max(initial=0) * bool(len(arrays.inputs))
    )
    below, above = (room - room.clip(0, reserve) for room in (below, above))
    planned = stored(planned_kw).cumsum(axis=1)
    least = planned - below

    low_kw, high_kw = np.minimum(low_kw, planned_kw), np.maximum(high_kw, planned_kw)
    low_kw[:, 0], high_kw[:, 0] = (kw.clip(low_kw[:, 0], high_kw[:, 0]) for kw in next_kw[:2])
    least[:, :1] = np.fmax(least[:, :1], stored(next_kw[2][:, None]))
    most = np.maximum(planned + above, least)
    mw, mwh = mw_per_kw[:, None], mw_per_kw[:, None] * model.step_s / 3600
    return Parts(
        np.arange(len(states)),
        planned_kw * mw,
        low_kw * mw,
        high_kw * mw,
        least * mwh,
        most * mwh,
        efficiency,
        np.zeros(len(states)),
        value_eur_per_mwh,
    )


def _ends(arrays: ModelArrays, actions: Ints) -> Ints:
    """The actions of least power, of rest and of most power, for each planned action.

    Where runs overlap in power, an action combines several devices. The plan's run then stays.
    """
    power_kw = arrays.power_kw
    table = np.empty((3, len(power_kw) + 1), np.int64)
    table.T[:] = power_kw.argmin(), np.abs(power_kw).argmin(), power_kw.argmax()
    runs = [np.arange(run["first"], run["last"] + 1) for run in arrays.runs]
    if sum(np.ptp(power_kw[run]) for run in runs) > np.ptp(power_kw):
        for run in runs:
            table[::2, run] = run[[[power_kw[run].argmin()], [power_kw[run].argmax()]]]
        table[:, -1] = table[:, table[1, -1]]
    return table[:, actions]


def _changes(arrays: ModelArrays, states: Floats, actions: Ints, inputs: Floats) -> Floats:
    rows, given = (x.reshape(actions.size, x.shape[2]).copy() for x in (states, inputs))
    return networks.estimate_all(arrays, rows, actions.flatten(), given)[0].reshape(states.shape)
