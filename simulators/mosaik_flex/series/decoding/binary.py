"""Workbooks and Parquet files as rows of cells."""

import io
import warnings
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import Any

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.series.decoding.files import check_size
from mosaik_flex.series.parsing.cells import Rows, StoredNumber, check_shape

_HALF_SECOND = timedelta(milliseconds=500)
_PROBED_ROWS = 200


def read_workbook(path: Any, data: bytes, sheet: str | None) -> Rows:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # It warns of styles and extensions, which hold no values.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            page = _choose_sheet(path, book.worksheets, sheet)
            cells = _values(path, page)
    except InputError:
        raise
    except Exception as error:  # A damaged file raises whatever its parser meets.
        raise InputError(f"{path}: is no xlsx workbook ({error}). Save it again.") from None
    place = f"{path}, sheet {page.title!r}, row"
    return Rows(cells, range(1, len(cells) + 1), place, [f"Sheet {page.title!r}."])


def read_parquet(path: Any, data: bytes) -> Rows:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_shape(path, about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(path, sum(group.total_byte_size for group in groups))
        table = file.read(use_threads=False)
        columns = [_texts(column) for column in table.columns]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path}: is no Parquet file ({error}). Write it again.") from None
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    cells: list[Sequence[str]] = [names, *zip(*columns, strict=True)]
    return Rows(cells, range(len(cells)), f"{path}, row", ["Parquet."], has_header=True)


def _values(path: object, page: Any) -> list[Sequence[str]]:
    rows: list[Sequence[str]] = []
    width = 0
    in_percent: set[int] = set()
    for row in page.iter_rows():
        cells = [_cell(cell.value) for cell in row]
        # Under a header that says %, the 0.5 behind a cell that shows 50% is not half a percent.
        for index in in_percent:
            if (
                index < len(row)
                and type(cells[index]) is StoredNumber
                and "%" in row[index].number_format
            ):
                cells[index] = f"{100 * row[index].value:.12f}%"
        if len(rows) < _PROBED_ROWS:
            in_percent.update(index for index, cell in enumerate(cells) if "%" in cell)
        rows.append(tuple(cells))
        width = max(width, len(row))
        check_shape(path, len(rows), width)
    return rows


def _choose_sheet(path: object, pages: list[Any], name: str | None) -> Any:
    for page in pages:
        # Some programs write a wrong size, which would cut the sheet short.
        page.reset_dimensions()
    titles = [page.title for page in pages]
    if name is not None:
        for page in pages:
            if page.title.strip().casefold() == name.strip().casefold():
                return page
        raise InputError(f"{path}: has no `sheet` {name!r}. {suggest(name, titles)}")
    shown = [page for page in pages if page.sheet_state == "visible"] or pages
    if len(shown) == 1:
        return shown[0]
    filled = [page for page in shown if _rows_with_digits(page) > 2] or shown[:1]
    if len(filled) != 1:
        raise InputError(
            f"{path}: several sheets hold data. Set `sheet` to one of "
            f"{', '.join(repr(page.title) for page in filled)}."
        )
    return filled[0]


def _rows_with_digits(page: Any) -> int:
    rows = page.iter_rows(max_row=_PROBED_ROWS, values_only=True)
    return sum(any(_cell(value).lstrip("-")[:1].isdigit() for value in row) for row in rows)


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime):
        value += _HALF_SECOND
        # A time of day from 24:00 on comes as a date in January 1900.
        if value.year > 1900:
            return value.isoformat(" ", "seconds")
        value = value - _HALF_SECOND - datetime(1899, 12, 31)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _texts(column: Any) -> list[str]:
    import pyarrow as pa

    kind, suffix = column.type, ""
    if pa.types.is_nested(kind) or pa.types.is_binary(kind):
        return [""] * len(column)
    if pa.types.is_timestamp(kind) and kind.tz:
        column, suffix = column.cast(pa.timestamp(kind.unit)), "Z"
    texts = column.cast(pa.string()).to_pylist()
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return ["" if text in (None, "nan") else StoredNumber(text) for text in texts]
    return ["" if text is None else text + suffix for text in texts]
