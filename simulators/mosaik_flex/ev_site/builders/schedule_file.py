"""A grid operator's schedule, and its CSV file in SpiceEV's layout."""

import csv
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats

_POWER_COLUMN = "schedule [kW]"


@dataclass(frozen=True)
class OperatorSchedule:
    """One value a step. The residual load and curtailment are the grid's, without the site."""

    times: list[str]
    """The start of each step in ISO 8601."""
    step_s: float
    """The length of a step."""
    connector: str
    """The id of the site's connector."""
    power_kw: Floats
    """The site's scheduled power, positive when drawing."""
    charge: NDArray[np.bool_]
    """Whether the grid has a surplus, so that charging is encouraged."""
    residual_load_kw: Floats
    curtailment_kw: Floats
    vehicles_kw: dict[str, Floats]
    """By id. Empty in a collective schedule."""
    _document: dict[str, Any] = field(repr=False)

    @property
    def new_curtailment_kw(self) -> Floats:
        """With the site on schedule."""
        left_kw = np.maximum(self.curtailment_kw - self.power_kw, 0)
        return np.where(self.curtailment_kw > 0, left_kw, 0)

    @property
    def new_residual_load_kw(self) -> Floats:
        """With the site on schedule."""
        saved_kw = self.curtailment_kw - self.new_curtailment_kw
        return self.residual_load_kw + self.power_kw - saved_kw

    def save(self, file: str | PathLike[str]) -> dict[str, Any]:
        """Write the CSV file, and return the site's scenario with that file as its schedule."""
        grid = {
            "residual load old [kW]": self.residual_load_kw,
            "curtailment old [kW]": self.curtailment_kw,
            "residual load new [kW]": self.new_residual_load_kw,
            "curtailment new [kW]": self.new_curtailment_kw,
        }
        series = [self.power_kw, *grid.values(), *self.vehicles_kw.values()]
        path = Path(file).resolve()
        with path.open("w", newline="", encoding="utf-8") as stream:
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerow(["timestamp", _POWER_COLUMN, "charge", *grid, *self.vehicles_kw])
            for time, charge, row in zip(
                self.times, self.charge, np.column_stack(series), strict=True
            ):
                # Four decimals, as a reader might take 1.234 for a whole number.
                power, *rest = (f"{kw:z.4f}" for kw in row.tolist())
                writer.writerow([time, power, int(charge), *rest])
        source = {
            "csv_file": str(path),
            "column": _POWER_COLUMN,
            "start_time": self.times[0],
            "step_duration_s": self.step_s,
            "grid_connector_id": self.connector,
            "individual": bool(self.vehicles_kw),
        }
        return self._document | {"events": self._document["events"] | {"schedule_from_csv": source}}
