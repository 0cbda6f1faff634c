"""Which runs a sweep consists of."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from mosaik_flex import InputError
from mosaik_flex_scenarios.study.changes import dotted
from mosaik_flex_scenarios.study.loading import StudyFile
from mosaik_flex_scenarios.study.schema import Study, Table

MAX_RUNS = 1_000_000


class Point(NamedTuple):
    variant: str | None
    changes: Table

    def study(self, source: StudyFile) -> StudyFile:
        base = source.alone() if self.variant is None else source.variant(self.variant)
        return base.changed(self.changes)


def points(study: Study, name: str) -> Iterator[Point]:
    """Each variant, with each entry of the list, each combination of the grid and each seed."""
    grid = dotted(study.sweep.grid)
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(
                f"{name}: sweep.grid: {key} is {values!r:.60}. Give a list of values to try."
            )
    if study.sweep.seeds:
        grid["seed"] = study.sweep.seeds
    runs = [dotted(run) for run in study.sweep.runs] or [{}]
    axes: list[Any] = [[None, *study.variants], runs, *grid.values()]
    count = math.prod(map(len, axes))
    if count > MAX_RUNS:
        raise InputError(
            f"{name}: sweep: {count:,} runs exceed the limit of {MAX_RUNS:,}. Split the sweep."
        )
    for variant, run, *values in itertools.product(*axes):
        yield Point(variant, run | dict(zip(grid, values, strict=True)))
