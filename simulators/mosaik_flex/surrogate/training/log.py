"""Read a device's log: in each row a state, its feasible actions, and the action that was taken."""

import logging
import re
from dataclasses import replace
from datetime import datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.series import Table, read_table
from mosaik_flex.series.parsing.zones import user_zone
from mosaik_flex.surrogate.kernels.networks import Flags
from mosaik_flex.surrogate.mappings import HEAT_DEMAND, MAX_ACTIONS, Element
from mosaik_flex.surrogate.training.samples import Samples, Steps

_NEEDED = ("feasible", "action", "power_kw")
_OPTIONAL = (HEAT_DEMAND, "time", "episode")
_STATE = "state_"
_FEWEST_STEPS = 100
_MOST_PAIRS = 1_000_000_000
_ACTIONS = re.compile(r"([0-9]{1,9})(?:(?:\.\.|[-\u2013\u2026])([0-9]{1,9}))?")


def read_log(
    path: Path, step_s: float | None = None, timezone: str | None = None, **options: Any
) -> Samples:
    """The samples in a log, in the order of time. `options` are those of `read_table`."""
    table = read_table(path, **options)
    columns = _find_columns(path, table)
    names = [name for name in columns if name.startswith(_STATE)]
    states = np.column_stack([table.numbers(columns[name]) for name in names])
    actions = _actions(table, columns["action"])
    feasible = _feasible(path, table, columns["feasible"], actions)
    power_kw = _power_kw(actions, table.numbers(columns["power_kw"]), feasible.shape[1])
    has_demand = HEAT_DEMAND in columns
    demand = table.numbers(columns[HEAT_DEMAND])[:, None] if has_demand else states[:, :0]

    order, joined, step_s = _sequence(path, table, columns, step_s, timezone)
    now, then = order[:-1][joined], order[1:][joined]
    if len(now) < _FEWEST_STEPS:
        raise InputError(
            f"{path}: holds {len(now)} steps from one row to the next. Record at least "
            f"{_FEWEST_STEPS}, and better some thousands."
        )
    steps = Steps(states[now], actions[now], demand[now], states[then])
    elements = tuple(
        _element(name.removeprefix(_STATE), states[:, i], steps.before[:, i], steps.after[:, i])
        for i, name in enumerate(names)
    )
    heat = (_continuous(HEAT_DEMAND, np.append(demand, 0.0)),) if has_demand else ()
    return Samples(step_s, elements, heat, power_kw, states[order], feasible[order], steps)


def split_log(log: Samples) -> tuple[Samples, Samples]:
    """The log without its last tenth, and that tenth."""
    rows, steps = len(log.states) * 9 // 10, len(log.steps.actions) * 9 // 10

    def part(of_rows: slice, of_steps: slice) -> Samples:
        steps = Steps._make(array[of_steps] for array in log.steps)
        return replace(log, states=log.states[of_rows], feasible=log.feasible[of_rows], steps=steps)

    return part(slice(rows), slice(steps)), part(slice(rows, None), slice(steps, None))


def _find_columns(path: Path, table: Table) -> dict[str, str]:
    """The file's own header for each name, however it is capitalised or spaced."""
    columns: dict[str, str] = {}
    problems = []
    for position, header in enumerate(table.columns, 1):
        name = re.sub(r"[\s_-]+", "_", header.strip().casefold())
        if name in columns:
            problems.append(f"has the column {header!r} twice. Remove one.")
        elif name in _NEEDED + _OPTIONAL or name.startswith(_STATE):
            columns[name] = header
        elif not any(table.text(header)):
            continue
        elif header != str(position) and _may_be_an_input(table, header, name):
            hint = suggest(name, (*_NEEDED, *_OPTIONAL, _STATE + name))
            problems.append(f"has the unknown column {header!r}. Rename or remove it. {hint}")
        else:
            # Remarks, or a column without a name, such as the row numbers that pandas writes.
            logging.getLogger("mosaik_flex").warning("%s: ignoring the column %r.", path, header)
    problems += [f"has no column {name!r}. Add it." for name in _NEEDED if name not in columns]
    if not any(name.startswith(_STATE) for name in columns):
        problems.append(f"has no state. Begin the name of each of its columns with {_STATE!r}.")
        problems.append("For a log of measurements, name its columns with --state and --power.")
    if problems:
        raise InputError("\n".join(f"{path}: {problem}" for problem in problems))
    return columns


def _may_be_an_input(table: Table, header: str, name: str) -> bool:
    """Numbers, or a near miss of a known name. A model trained without it could be wrong."""
    try:
        table.numbers(header, allow_missing=True)
    except InputError:
        return bool(get_close_matches(name, _NEEDED + _OPTIONAL))
    return True


def _actions(table: Table, column: str) -> Ints:
    actions = table.numbers(column)
    wrong = np.flatnonzero((actions < 0) | (actions >= MAX_ACTIONS) | (actions % 1 != 0))
    if wrong.size:
        raise InputError(
            f"{table.place(wrong[0])}: the action is {actions[wrong[0]]:g}. "
            f"Number the actions from 0, up to {MAX_ACTIONS - 1} at most."
        )
    return actions.astype(np.int64)


def _feasible(path: Path, table: Table, column: str, actions: Ints) -> Flags:
    cells = table.text(column)
    intervals: dict[str, list[range]] = {}
    for row, cell in enumerate(cells):
        if cell not in intervals:
            intervals[cell] = _parse_actions(cell, table.place(row))
    count = max([actions.max(initial=0) + 1, *(r.stop for x in intervals.values() for r in x)])
    if len(cells) * count > _MOST_PAIRS:
        raise InputError(
            f"{path}: {len(cells):,} rows of {count:,} actions exceed the limit of "
            f"{_MOST_PAIRS:,} pairs. Shorten the log."
        )
    feasible = np.zeros((len(cells), count), np.bool_)
    for row, cell in enumerate(cells):
        for interval in intervals[cell]:
            feasible[row, interval.start : interval.stop] = True
    refused = np.flatnonzero(feasible.any(axis=1) & ~feasible[np.arange(len(cells)), actions])
    if refused.size:
        row = refused[0]
        raise InputError(
            f"{table.place(row)}: action {actions[row]} was taken, but the feasible ones are "
            f"{cells[row]!r:.60}. List the actions that the row's own state allows."
        )
    return feasible


def _parse_actions(cell: str, place: str) -> list[range]:
    intervals = []
    for word in re.findall(r"[^\s,;|\[\]]+", cell):
        match = _ACTIONS.fullmatch(word)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, -1)
        if not first <= last < MAX_ACTIONS:
            raise InputError(
                f"{place}: the feasible actions hold {word!r:.40}. "
                f"Write numbers below {MAX_ACTIONS} and rising ranges, like '0 3..7'."
            )
        intervals.append(range(first, last + 1))
    return intervals


def _power_kw(actions: Ints, power_kw: Floats, count: int) -> Floats:
    """Each action's mean power. One never taken lies on the line through its neighbours."""
    taken = np.unique(actions)
    means = np.bincount(actions, power_kw)[taken] / np.bincount(actions)[taken]
    if len(taken) < 2:
        return np.resize(means, count)
    every = np.arange(count)
    right = np.searchsorted(taken, every).clip(1, len(taken) - 1)
    slope = (means[right] - means[right - 1]) / (taken[right] - taken[right - 1])
    return (means[right] + slope * (every - taken[right])).round(9)


def _sequence(
    path: Path, table: Table, columns: dict[str, str], step_s: float | None, timezone: str | None
) -> tuple[Ints, Flags, float]:
    """The rows in order, which of them the next one follows by one step, and that step."""
    episodes = np.zeros(len(table), np.int64)
    if "episode" in columns:
        labels = table.text(columns["episode"])
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        episodes[:] = [numbers[label] for label in labels]
    if "time" not in columns:
        order = np.argsort(episodes, kind="stable")
        return order, np.diff(episodes[order]) == 0, step_s or 900.0
    # Only the gaps count, so the zone matters only where the clocks change.
    zone = user_zone(timezone or "UTC")
    times = table.times(columns["time"], zone)
    order = np.lexsort((times, episodes))
    same, gaps = np.diff(episodes[order]) == 0, np.diff(times[order]).round()
    for twice in np.flatnonzero(same & (gaps == 0)):
        local = datetime.fromtimestamp(times[order[twice]], zone)
        if local.replace(fold=0).utcoffset() == local.replace(fold=1).utcoffset():
            raise InputError(
                f"{table.place(order[twice + 1])}: its time stands twice. Remove one row, tell "
                "them apart in a column 'episode', or give --timezone if the clocks went back."
            )
        # It is open which of the two came first, so no step touches either.
        same[max(twice - 1, 0) : twice + 2] = False
    lengths, counts = np.unique(gaps[same], return_counts=True)
    usual = float(lengths[counts.argmax()]) if len(lengths) else 900.0
    if step_s not in (None, usual):
        raise InputError(f"{path}: has steps of {usual:g} s, not {step_s:g} s. Leave --step-s out.")
    return order, same & (gaps == usual), usual


def _element(name: str, values: Floats, before: Floats, after: Floats) -> Element:
    if (values % 1 != 0).any():
        return _continuous(name, values)
    low, high = values.min(), values.max()
    counts_up = (after == before + 1) | ((after == high) & (before == high))
    is_counter = high - low > 2 and (counts_up | (after <= low + 1)).all() and counts_up.any()
    if is_counter:
        return Element(name=name, kind="counter", low=min(low, 0), high=high, default=values[0])
    return Element(name=name, kind="whole", low=low, high=high, default=values[0])


def _continuous(name: str, values: Floats) -> Element:
    """The range of the values, rounded outwards: a store logged up to 0.998 may be full."""
    low, high = values.min(), values.max()
    if high > low:
        digits = round(2 - np.log10(high - low))
        low, high = np.floor(low * 10.0**digits + 1e-9), np.ceil(high * 10.0**digits - 1e-9)
        low, high = low / 10.0**digits, high / 10.0**digits
    return Element(name=name, low=low, high=high, default=values[0])
