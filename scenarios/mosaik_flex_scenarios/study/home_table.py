"""A population's `table`: a file with a row for each home."""

import re
from pathlib import Path
from typing import Any

from mosaik_flex.base.errors import InputError
from mosaik_flex.base.reference import UNITS, unit_ending
from mosaik_flex.base.sources import TableFile
from mosaik_flex.series import read_table
from mosaik_flex.series.parsing.kinds import kind_of
from mosaik_flex_scenarios.study.draws import Draw, KeyPath, dotted_key

# pandas writes an index as 3.0 once its column has had a gap.
_INDEX = re.compile(r"([0-9]{1,18})(?:[.,]0+)?")
_BOOLEANS = {"true": True, "false": False}


class HomeTable:
    def __init__(self, source: TableFile, folder: Path) -> None:
        self._table = read_table(folder / source.file.expanduser(), **source.reading())

    def __len__(self) -> int:
        return len(self._table)

    def buses(self) -> list[str | int] | None:
        """The column `bus`, if there is one. A whole number is an index."""
        column = next((name for name in self._table.columns if name.lower() == "bus"), None)
        if column is None:
            return None
        cells = self._texts(column)
        return [int(index[1]) if (index := _INDEX.fullmatch(cell)) else cell for cell in cells]

    def values(self, column: str, key: str) -> list[Any]:
        """A column, as the values of a parameter. Numbers are converted to the unit in its name."""
        cells, unit = self._texts(column), UNITS.get(unit_ending(key))
        # A mistyped number is then refused with its line, and not passed on as a name.
        if unit or 2 * sum(kind_of(cell) == "number" for cell in cells) > len(cells):
            numbers = self._table.numbers(column, unit or "").tolist()
            return [int(number) if number.is_integer() else number for number in numbers]
        return [_BOOLEANS.get(cell.lower(), cell) for cell in cells]

    def _texts(self, column: str) -> list[str]:
        cells = self._table.text(column)
        if "" in cells:
            raise InputError(
                f"{self._table.place(cells.index(''))}: {column!r} has no value. "
                "Fill it, or remove the row."
            )
        return cells


def with_columns(draws: dict[KeyPath, Draw], table: HomeTable | None) -> dict[KeyPath, Draw]:
    """The draws, with the column's values as `each` in place of every `from_table`."""
    filled = dict(draws)
    for path, draw in draws.items():
        if draw.from_table is not None:
            try:
                if table is None:
                    raise InputError('from_table: needs a table. Add table = { file = "..." }.')
                filled[path] = Draw(each=table.values(draw.from_table, str(path[-1])))
            except InputError as error:
                raise InputError(f"{dotted_key(path)}: {error}") from None
    return filled
