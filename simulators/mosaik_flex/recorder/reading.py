"""Read a results folder, whole or part by part."""

import warnings
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.storage import read_versioned
from mosaik_flex.recorder.writing import FORMAT_VERSION, MANIFEST, PART_FILES, PARTS

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """What a recorder has written so far."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        manifest_path = self.folder / PARTS / MANIFEST
        if not manifest_path.is_file():
            raise InputError(
                f"{folder}: holds no results. Name the folder that a run wrote (its --out)."
            )
        manifest = read_versioned(manifest_path, FORMAT_VERSION)
        self.start: str = manifest["start"]
        self.step_s: float = manifest["step_s"]
        self.planned_steps: int = manifest["steps"]
        self._paths = sorted(manifest_path.parent.glob(PART_FILES))
        self.steps = 0
        self._types: dict[str, pa.DataType] = {}
        for path in self._paths:
            with _open(path) as part:
                self.steps += part.metadata.num_rows
                schema = part.schema_arrow
            for name, kind in zip(schema.names, schema.types, strict=True):
                # A column of text looks numeric in a part where it is empty.
                if self._types.get(name) != pa.string():
                    self._types[name] = kind
        self.complete: bool = manifest["complete"] and self.steps == self.planned_steps

    @property
    def columns(self) -> list[str]:
        return sorted(name for name in self._types if name != "time")

    @property
    def shortfall(self) -> str:
        return f"{self.folder}: is incomplete, with {self.steps} of {self.planned_steps} steps."

    def parts(self, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """Each part in turn, all with `time` and the same columns."""
        schema = self.schema(columns)
        for path in self._paths:
            with _open(path) as part:
                known = set(part.schema_arrow.names)
                table = part.read([n for n in schema.names if n in known], use_threads=False)
            if table.schema != schema:
                arrays = [
                    table[f.name].cast(f.type) if f.name in known else pa.nulls(len(table), f.type)
                    for f in schema
                ]
                table = pa.Table.from_arrays(arrays, schema=schema)
            yield table

    def schema(self, columns: list[str] | None = None) -> pa.Schema:
        fields = [("time", pa.timestamp("us", "UTC"))]
        for name in self.columns if columns is None else columns:
            if name not in self._types:
                hint = suggest(name, self.columns)
                raise InputError(f"{self.folder}: has no column {name!r}. {hint}")
            fields.append((name, self._types[name]))
        return pa.schema(fields)


def read_results(folder: str | PathLike[str], columns: list[str] | None = None) -> "pd.DataFrame":
    """Read what a recorder or a study wrote.

    Parameters
    ----------
    folder : path
        The recorder's `folder`, or the output folder of a study.
    columns : list of str, optional
        Names of the form `<full entity id>.<attribute>`, such as `market.Participant-0.award[MW]`.
        By default all.

    Returns
    -------
    pandas.DataFrame
        One row a step, indexed by the step's start in UTC. A column has the unit that its name
        gives. Numbers are float64, and lists and dicts are JSON text. If the run did not reach its
        end, `attrs["complete"]` is False and a warning says so.

    Raises
    ------
    InputError
        If the folder holds no results, a part is damaged, or a column is not there.
    """
    results = Results(folder)
    if not results.complete:
        warnings.warn(results.shortfall, stacklevel=2)
    tables = [results.schema(columns).empty_table(), *results.parts(columns)]
    frame = pa.concat_tables(tables).to_pandas().set_index("time")
    frame.attrs["complete"] = results.complete
    return frame


def _open(path: Path) -> pq.ParquetFile:
    try:
        return pq.ParquetFile(path)
    except (pa.ArrowException, OSError):
        raise InputError(f"{path}: is damaged. Remove it to read the other parts.") from None
