"""A file as a table: its columns by name, as text, numbers or times."""

from datetime import tzinfo
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.inputs import record
from mosaik_flex.base.reference import takes
from mosaik_flex.base.sources import TableFile
from mosaik_flex.series.decoding.files import PathLike
from mosaik_flex.series.parsing.units import factor, parse_unit
from mosaik_flex.series.parsing.zones import user_zone
from mosaik_flex.series.tables.column_units import assumed_unit, unit_of, units_mentioned
from mosaik_flex.series.tables.columns import Columns
from mosaik_flex.series.times.localising import event_times


@takes(TableFile, without=["file"])
def read_table(path: PathLike, **options: Any) -> "Table":
    """Read a file as a table, such as a list of trips or offers.

    The encoding, separator and header are inferred. Titles, remarks and totals are left out.

    Parameters
    ----------
    path : str or path
        A CSV, xlsx, Parquet or JSON file, which may be packed with gzip or zip.

    Returns
    -------
    Table
        Gives each column as text, numbers or times.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the line and the option to set.
    """
    return Table(Columns(TableFile.parse({"file": path, **options}, str(path))))


class Table:
    """The rows of a file, as `read_table` returns them. `len` counts them.

    A column is named by its header, by any unambiguous part of it, or by its number from 1.
    """

    def __init__(self, columns: Columns) -> None:
        self._columns = columns

    def __len__(self) -> int:
        return len(self._columns.layout.body)

    @property
    def columns(self) -> list[str]:
        """The names in the header. A column without one has its number, from "1"."""
        return list(self._columns.layout.names)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was inferred so far, one sentence each."""
        return tuple(dict.fromkeys(self._columns.notes))

    def place(self, row: int) -> str:
        """The file and line of a row, counted from 0, for a message."""
        layout = self._columns.layout
        return f"{layout.rows.place} {layout.lines[row]}"

    def text(self, column: str) -> list[str]:
        """The cells, without the spaces around them."""
        return list(map(str, self._columns.layout.cells(self._columns.find(column))))

    def numbers(
        self, column: str, unit: str | None = None, *, allow_missing: bool = False
    ) -> Floats:
        """A column as numbers.

        Parameters
        ----------
        column : str
            The column's name.
        unit : str, optional
            Such as "kW" or "EUR/MWh". The values are converted to it from the file's unit. If the
            file names none, they are taken to be in this one, with a warning.
        allow_missing : bool
            Give NaN for a missing value, in place of an InputError.
        """
        index = self._columns.find(column)
        values, in_cells = self._columns.numbers(index, required=not allow_missing)
        name, notes = self.columns[index], self._columns.notes
        if unit is not None and (own := unit_of(self._columns, index, in_cells)):
            if (by := factor(own, unit)) is None:
                raise InputError(
                    f"{self._columns.source.file}: the column {name!r} is in "
                    f"{own.name}, which does not convert to {unit}. Give it in {unit}."
                )
            values = values * by
        elif unit and parse_unit(unit) and in_cells != "%":
            advice = f"Write the unit into the header, as in '{name} [{unit}]'."
            notes.append(assumed_unit(name, unit, units_mentioned(self._columns), advice))
        return self._complete(index, values, allow_missing)

    def times(
        self, column: str, timezone: str | tzinfo | None = None, *, allow_missing: bool = False
    ) -> Floats:
        """A column of times, as seconds since 1970 in UTC.

        Parameters
        ----------
        column : str
            The column's name.
        timezone : str or tzinfo, optional
            An IANA name or an offset, used where the file names no zone. A time that occurs twice
            at a clock change is taken as the first.
        allow_missing : bool
            Give NaN for a missing time, in place of an InputError.
        """
        columns = self._columns
        index = columns.find(column)
        zone = None if timezone is None else user_zone(timezone)
        stamps = columns.stamps(columns.column(index))
        times = event_times(stamps, columns.zone([index]), zone, columns.notes)
        return self._complete(index, times, allow_missing)

    def _complete(self, index: int, values: Floats, allow_missing: bool) -> Floats:
        if not allow_missing and (missing := np.flatnonzero(np.isnan(values))).size:
            column = self._columns.column(index)
            raise column.error(missing[0], "has no value. Fill it, or remove the row.")
        record(self._columns.source.file, self.notes)
        return values
