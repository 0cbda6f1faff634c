"""Read a results folder, whole or part by part."""

import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.storage import read_versioned
from mosaik_flex.recorder.writing import FORMAT_VERSION, MANIFEST, PART_FILES, PARTS, part_name

if TYPE_CHECKING:
    import pandas as pd


class Numbers:
    """The numeric columns of a part."""

    def __init__(self, table: pa.Table) -> None:
        self._rows = {name: row for row, name in enumerate(table.schema.names)}
        # The last row stands for all that was not recorded.
        self._values = np.full((table.num_columns + 1, table.num_rows), np.nan)
        for row, column in enumerate(table.itercolumns()):
            if pa.types.is_floating(column.type):
                self._values[row] = column.to_numpy()

    def __len__(self) -> int:
        return int(self._values.shape[1])

    def of(self, ids: Iterable[str], attribute: str) -> Floats:
        """One row for each entity, one column for each step. NaN where there is no number."""
        return self._values[[self._rows.get(f"{each}.{attribute}", -1) for each in ids]]


class Results:
    """What a recorder has written so far. Opening a wide part is slow, so few are opened."""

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
        self.steps = self._count_steps()
        self.complete: bool = manifest["complete"] and self.steps == self.planned_steps

    def _count_steps(self) -> int:
        if self._paths and self._paths[-1].name == part_name(len(self._paths) - 1):
            first, last = (_read(self._paths[i], {"time"})["time"][i].value for i in (0, -1))
            return int(round((last - first) / 1e6 / self.step_s) + 1)
        return sum(len(_read(path, {"time"})) for path in self._paths)

    @cached_property
    def _types(self) -> dict[str, pa.DataType]:
        types: dict[str, pa.DataType] = {}
        previous = None
        for path in self._paths:
            with _open(path) as part:
                schema = part.schema_arrow
            if schema != previous:
                # A column of text looks numeric in a part where it is empty.
                types |= {f.name: f.type for f in schema if types.get(f.name) != pa.string()}
            previous = schema
        return types

    def last_columns(self) -> list[str]:
        """The names in the last part, which has every column of the earlier ones."""
        if not self._paths:
            return []
        with _open(self._paths[-1]) as part:
            return list(part.schema_arrow.names[1:])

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
            table = _read(path, {*schema.names})
            if table.schema != schema:
                known = set(table.schema.names)
                arrays = [
                    table[f.name].cast(f.type) if f.name in known else pa.nulls(len(table), f.type)
                    for f in schema
                ]
                table = pa.Table.from_arrays(arrays, schema=schema)
            yield table

    def numbers(self, columns: Iterable[str]) -> Iterator[Numbers]:
        """Those of the columns that each part has, in turn."""
        wanted = {"time", *columns}
        return (Numbers(_read(path, wanted)) for path in self._paths)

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


def _read(path: Path, wanted: Collection[str]) -> pa.Table:
    with _open(path) as part:
        names = [name for name in part.schema_arrow.names if name in wanted]
        return part.read(names, use_threads=False)


@contextmanager
def _open(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(path, pre_buffer=False) as part:
            yield part
    except MemoryError:
        raise
    except (pa.ArrowException, OSError):
        raise InputError(f"{path}: is damaged. Remove it to read the other parts.") from None
