"""Check what callers hand to a model, and give it the shapes that the kernels need."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.surrogate.mappings import HEAT_DEMAND, Mappings


def numbers(values: Any, name: str) -> Floats:
    """A number, a list or a table, as a table."""
    try:
        table = np.atleast_2d(np.asarray(values, np.float64))
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: is {values!r:.60}. Give numbers, in rows of one length."
        ) from None
    if table.ndim > 2:
        raise InputError(f"{name}: has shape {table.shape}. Give one row for each profile.")
    if not np.isfinite(table).all():
        raise InputError(f"{name}: holds {table[~np.isfinite(table)][0]}. Give finite numbers.")
    return table


def whole(value: Any, name: str, least: int, most: float = math.inf) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        end = "up" if most == math.inf else f"to {most:,}"
        raise InputError(f"{name}: is {value!r}. Give a whole number from {least} {end}.")
    return int(value)


def checked_states(mappings: Mappings, states: Any, name: str = "states") -> Floats:
    """States in rows, from rows, from one list, or from one dict that may leave elements out."""
    names = [element.name for element in mappings.elements]
    if isinstance(states, Mapping):
        for key in states:
            if key not in names:
                raise InputError(f"{name}: has no element {key!r}. {suggest(key, names)}")
        states = [states.get(element.name, element.default) for element in mappings.elements]
    table = numbers(states, name)
    if table.shape[1] != len(names):
        raise InputError(
            f"{name}: has {table.shape[1]} values in a row. Give rows of [{', '.join(names)}]."
        )
    for index, element in enumerate(mappings.elements):
        element.check(table[:, index], f"{name}: {element.name}")
    return np.require(table, requirements=["C", "W"])


def checked_inputs(mappings: Mappings, heat_demand_kw: Any, inputs: Any) -> dict[str, Floats]:
    """Each input as a table. A model without a heat demand takes only that one's shape."""
    given = named_inputs(mappings, heat_demand_kw, inputs)
    tables = {name: numbers(values, name) for name, values in given.items()}
    for element in mappings.inputs:
        if (table := tables.get(element.name)) is None:
            raise InputError(
                f"{element.name}: is missing. Give a number, or one for each step, "
                f"as inputs={{{element.name!r}: ...}}."
            )
        element.check(table[0] if len(table) == 1 else table, element.name)
    return tables


def named_inputs(mappings: Mappings, heat_demand_kw: Any, inputs: Any) -> dict[str, Any]:
    """Both ways of giving inputs, as one dict."""
    names = [element.name for element in mappings.inputs]
    if not isinstance(inputs, Mapping | None):
        raise InputError(f"inputs: is {inputs!r:.60}. Give a dict with the keys {names}.")
    given = dict(inputs or {})
    for name in given:
        if name not in names:
            hint = suggest(name, names) if names else "It has none, so leave them out."
            raise InputError(f"inputs: the model has no input {name!r}. {hint}")
    if heat_demand_kw is None:
        return given
    if HEAT_DEMAND in given:
        raise InputError(f"{HEAT_DEMAND}: is also among the inputs. Give it once.")
    if names and HEAT_DEMAND not in names:
        raise InputError(
            f"{HEAT_DEMAND}: the model has no such input. Give inputs with the keys {names}."
        )
    return given | {HEAT_DEMAND: heat_demand_kw}


def common_size(what: str, sizes: Mapping[str, int | None]) -> int | None:
    """The size on which all agree that state one."""
    stated = {name: size for name, size in sizes.items() if size is not None}
    if len(set(stated.values())) > 1:
        listed = ", ".join(f"{name} {size}" for name, size in stated.items())
        raise InputError(f"The numbers of {what} differ: {listed}. Give each the same number.")
    return next(iter(stated.values()), None)


def cut_of(threshold: float) -> float:
    """The logit of a threshold."""
    if not (isinstance(threshold, float | np.floating) and 1e-9 <= threshold <= 1 - 1e-9):
        raise InputError(f"threshold: is {threshold!r}. Give a value between 0 and 1, as 0.95.")
    return math.log(threshold / (1 - threshold))


def checked_buffer(mappings: Mappings, states: Floats, buffer: float) -> float:
    if not (isinstance(buffer, int | float | np.number) and 0 <= buffer < math.inf):
        raise InputError(f"buffer: is {buffer!r}. Give 0 or more, such as 0.05.")
    for index, element in enumerate(mappings.elements):
        if buffer and element.buffer:
            moved = states[:, index] + buffer * element.buffer
            element.check(moved, f"states: {element.name} with a buffer of {buffer:g}")
    return float(buffer)
