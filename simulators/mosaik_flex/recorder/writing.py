"""Write a results folder: numbered Parquet parts and a manifest."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.storage import whole_file, write_versioned

FORMAT_VERSION = 1
PARTS = "results"
# Parquet readers pass over names that start with an underscore.
MANIFEST = "_manifest.json"
PART_FILES = f"part-{'[0-9]' * 7}.parquet"
_MOST_VALUES = 16_000_000
_NO_NUMBER = (pa.ArrowException, TypeError, OverflowError)


def part_name(number: int) -> str:
    return f"part-{number:07d}.parquet"


def require_usable(folder: Path, overwrite: bool) -> None:
    parts = folder / PARTS
    if not parts.is_file() and not any(parts.glob("[!.]*")):
        return
    if not overwrite:
        raise InputError(f"{parts}: exists already. Choose another folder, or set overwrite=True.")
    if not (parts / MANIFEST).exists():
        raise InputError(f"{parts}: holds files that are no results. Move them away.")


def remove_results(folder: Path) -> None:
    """Delete earlier results from their end, but nothing that a recorder did not write."""
    for pattern in (PART_FILES, f".{PART_FILES}.*.tmp", MANIFEST):
        for path in sorted((folder / PARTS).glob(pattern), reverse=True):
            path.unlink()


class PartWriter:
    """Collects rows, and writes them out once they fill a part or end the run."""

    def __init__(self, folder: Path, clock: Clock, steps: int, part_steps: int) -> None:
        self._folder = folder / PARTS
        self._clock = clock
        self._steps = steps
        self._part_steps = min(part_steps, steps)
        self._written = 0
        self._parts = 0
        self._rows = 0
        # What is no number, by column and row.
        self._others: dict[int, dict[int, Any]] = defaultdict(dict)
        self.set_columns([])
        self._write_manifest()

    def set_columns(self, names: list[str]) -> None:
        """Name the values of the rows that follow."""
        self.flush()
        self._names = names
        length = min(self._part_steps, max(_MOST_VALUES // max(len(names), 1), 1))
        self._numbers = np.empty((len(names), length))
        self._missing = np.empty((len(names), length), bool)

    def append(self, row: list[Any]) -> None:
        if self._rows == self._numbers.shape[1]:
            # The last try to write them failed.
            self.flush()
        try:
            numbers = pa.array(row, pa.float64())
        except _NO_NUMBER:
            for column, value in enumerate(row):
                if not isinstance(value, float | None):
                    self._others[column][self._rows] = value
            numbers = pa.array([v if isinstance(v, float) else None for v in row], pa.float64())
        self._numbers[:, self._rows] = numbers.to_numpy(zero_copy_only=False)
        self._missing[:, self._rows] = numbers.is_null().to_numpy(zero_copy_only=False)
        self._rows += 1
        if self._rows == self._numbers.shape[1] or self._written + self._rows == self._steps:
            self.flush()

    def flush(self) -> None:
        if not self._rows:
            return
        with whole_file(self._folder / part_name(self._parts)) as file:
            # Each of these would cost time for every column, and gain nothing.
            extras = dict.fromkeys(("use_dictionary", "write_statistics", "store_schema"), False)
            pq.write_table(self._table(), file, **extras)
        self._parts += 1
        self._written += self._rows
        self._rows = 0
        self._others.clear()
        if self._written == self._steps:
            self._write_manifest()

    def _table(self) -> pa.Table:
        rows = self._rows
        steps = np.arange(self._written, self._written + rows)
        seconds = self._clock.timestamp(0) + self._clock.step_s * steps
        time = pa.array(np.rint(seconds * 1e6).astype(np.int64), pa.timestamp("us", "UTC"))
        flat = pa.array(self._numbers[:, :rows].ravel(), mask=self._missing[:, :rows].ravel())
        columns = [flat.slice(first, rows) for first in range(0, len(flat), rows)]
        for column, others in self._others.items():
            numbers = columns[column].to_pylist()
            columns[column] = _column([others.get(row, x) for row, x in enumerate(numbers)])
        return pa.Table.from_arrays([time, *columns], ["time", *self._names])

    def _write_manifest(self) -> None:
        manifest = {
            "complete": self._written == self._steps,
            "start": self._clock.label(0),
            "step_s": self._clock.step_s,
            "steps": self._steps,
        }
        write_versioned(self._folder / MANIFEST, FORMAT_VERSION, manifest)


def _column(values: list[Any]) -> pa.Array:
    """Numbers as floats, text as it is, and anything else as JSON text."""
    try:
        return pa.array(values, pa.float64())
    except _NO_NUMBER:
        plain = [v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in values]
    if all(isinstance(v, int | float | None) for v in plain):
        return pa.array([None if v is None else float(v) for v in plain], pa.float64())
    texts = [v if isinstance(v, str | None) else json.dumps(v, default=str) for v in plain]
    return pa.array(texts, pa.string())
