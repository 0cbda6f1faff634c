"""Parameters that differ from home to home, wherever they stand in a resource's table."""

import bisect
import copy
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from mosaik_flex.base.errors import InputError
from mosaik_flex.base.parameters import Parameters

KeyPath = tuple[str | int, ...]
KINDS = frozenset({"uniform", "choice", "each", "from_table"})


class Drawn(NamedTuple):
    value: Any
    shown: Any
    """For messages and the layout: the value, or its place in the list if it is a table or list."""


class Draw(Parameters):
    """A table that stands for one value at each home."""

    uniform: list[float] | None = Field(default=None, min_length=2, max_length=2)
    """The lowest and the highest value. All between them are equally likely."""
    choice: list[Any] | None = Field(default=None, min_length=1)
    """The values to draw one of: numbers, names, paths or whole tables."""
    weights: list[Annotated[float, Field(ge=0)]] | None = None
    """How likely each value of `choice` is, in any scale. By default all are equally likely."""
    each: list[Any] | None = Field(default=None, min_length=1)
    """One value for each home, in their order, before `share` chooses among them."""
    from_table: str | None = None
    """The column of the resource's `table` that has a value for each home."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError("give exactly one of uniform, choice, each and from_table.")
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise ValueError(f"uniform: is {self.uniform}. Give the lowest value first.")
        weights = self.weights
        if weights is not None and (len(weights) != len(self.choice or ()) or not any(weights)):
            raise ValueError("weights: give one for each value of choice, and not all of them 0.")
        if any(_find([self.choice, self.each], ())):
            raise ValueError("holds another draw. Give plain values.")
        return self

    @property
    def options(self) -> list[Any]:
        return self.choice or self.each or []

    def pick(self, number: int, chance: float) -> Drawn:
        """For the home at that place in the order, by its random number from 0 to below 1."""
        if self.uniform:
            low, high = self.uniform
            value = low + chance * (high - low)
            return Drawn(value, value)
        if self.choice:
            ends = list(accumulate(self.weights or [1.0] * len(self.choice)))
            number = bisect.bisect(ends, chance * ends[-1], hi=len(ends) - 1)
        option = self.options[number]
        return Drawn(option, f"entry {number}" if isinstance(option, dict | list) else option)


def find_draws(params: Mapping[str, Any]) -> dict[KeyPath, Draw]:
    found, problems = {}, []
    for key, value in params.items():
        for path, table in _find(value, (key,)):
            try:
                found[path] = Draw.parse(table, dotted_key(path))
            except InputError as error:
                problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    return found


def dotted_key(path: KeyPath) -> str:
    return ".".join(map(str, path))


def value_at(params: Any, path: KeyPath) -> Any:
    for part in path:
        params = params[part]
    return params


def with_values(params: dict[str, Any], values: Mapping[KeyPath, Any]) -> dict[str, Any]:
    """The parameters with those values put in. All that is unchanged is shared, not copied."""
    params = dict(params)
    for (*parents, last), value in values.items():
        node: Any = params
        for part in parents:
            node[part] = copy.copy(node[part])
            node = node[part]
        node[last] = value
    return params


def _find(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, dict[str, Any]]]:
    if isinstance(value, dict) and not KINDS.isdisjoint(value):
        yield path, value
    elif isinstance(value, dict | list):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(item, dict | list):
                yield from _find(item, (*path, part))
