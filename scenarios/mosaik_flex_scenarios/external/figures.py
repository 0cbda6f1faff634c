"""The recorded outputs of external entities, as curves and key figures."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.core.links import carries_energy
from mosaik_flex.recorder.reading import Numbers
from mosaik_flex_scenarios.external.units import in_mw
from mosaik_flex_scenarios.study.schema import Table


def flowing_mw(output: Table) -> float | None:
    """The size of an output's unit if it is a power that flows, and no limit on one."""
    return in_mw(output["unit"]) if carries_energy(output["attribute"], "P") else None


def external_columns(layout: Table) -> set[str]:
    return {
        f"{entity}.{output['attribute']}"
        for _, _, output in _outputs(layout)
        for entity in output["entities"]
    }


def external_curves(part: Numbers, layout: Table) -> Iterator[tuple[str, str, Floats]]:
    """For each table of entities and output: the sum of a power, or else the mean."""
    for name, label, output in _outputs(layout):
        known = np.ma.masked_invalid(part.of(output["entities"], output["attribute"]))
        total = known.sum(axis=0) if flowing_mw(output) else known.mean(axis=0)
        yield name, label, total.filled(np.nan)


def _outputs(layout: Table) -> Iterator[tuple[str, str, Table]]:
    for name, group in layout.get("external", {}).items():
        yield from ((name, label, output) for label, output in group["outputs"].items())


class ExternalFigures:
    def __init__(self, layout: Table, step_h: float) -> None:
        self._layout, self._step_h = layout, step_h
        self._sums: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(2))
        """The sum of the values, and how many steps have one."""

    def add(self, part: Numbers) -> None:
        for name, label, values in external_curves(part, self._layout):
            self._sums[name, label] += np.nansum(values), np.isfinite(values).sum()

    def figures(self) -> dict[str, float]:
        figures = {}
        for (name, label), (total, steps) in self._sums.items():
            size = flowing_mw(self._layout["external"][name]["outputs"][label])
            if steps and size:
                figures[f"{name}.{label}.energy_mwh"] = total * size * self._step_h
            elif steps:
                figures[f"{name}.{label}.mean"] = total / steps
        return figures
