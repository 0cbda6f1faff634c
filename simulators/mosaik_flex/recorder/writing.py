"""Write a results folder: numbered Parquet parts and a manifest."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.storage import write_versioned, write_whole

FORMAT_VERSION = 1
PARTS = "results"
# Parquet readers pass over names that start with an underscore.
MANIFEST = "_manifest.json"
PART_FILES = f"part-{'[0-9]' * 7}.parquet"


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
    """Collects rows, and writes them out on `flush`."""

    def __init__(self, folder: Path, clock: Clock, steps: int) -> None:
        self.columns: list[str] = []
        self.rows: list[list[Any]] = []
        self._folder = folder / PARTS
        self._clock = clock
        self._steps = steps
        self._written = 0
        self._parts = 0
        self._write_manifest()

    def flush(self) -> None:
        if not self.rows:
            return
        sink = pa.BufferOutputStream()
        pq.write_table(self._table(), sink, use_dictionary=False, write_statistics=False)
        write_whole(self._folder / f"part-{self._parts:07d}.parquet", sink.getvalue().to_pybytes())
        self._parts += 1
        self._written += len(self.rows)
        self.rows = []
        if self._written == self._steps:
            self._write_manifest()

    def _table(self) -> pa.Table:
        seconds = self._clock.timestamp(0) + self._clock.step_s * np.arange(
            self._written, self._written + len(self.rows)
        )
        time = pa.array(np.rint(seconds * 1e6).astype(np.int64), pa.timestamp("us", "UTC"))
        columns = [_column(values) for values in zip(*self.rows, strict=True)]
        return pa.Table.from_arrays([time, *columns], ["time", *self.columns])

    def _write_manifest(self) -> None:
        manifest = {
            "complete": self._written == self._steps,
            "start": self._clock.label(0),
            "step_s": self._clock.step_s,
            "steps": self._steps,
        }
        write_versioned(self._folder / MANIFEST, FORMAT_VERSION, manifest)


def _column(values: tuple[Any, ...]) -> pa.Array:
    """Numbers as floats, text as it is, and anything else as JSON text."""
    try:
        return pa.array(values, pa.float64())
    except (pa.ArrowException, TypeError, OverflowError):
        plain = [v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in values]
    if all(isinstance(v, int | float | None) for v in plain):
        return pa.array([None if v is None else float(v) for v in plain], pa.float64())
    texts = [v if isinstance(v, str | None) else json.dumps(v, default=str) for v in plain]
    return pa.array(texts, pa.string())
