"""What kind of value a cell holds."""

import re
from typing import Literal

from mosaik_flex.series.parsing.cells import is_missing
from mosaik_flex.series.parsing.numbers import read_cell
from mosaik_flex.series.parsing.stamps import ISO, is_stamp, is_time_of_day

Kind = Literal["empty", "number", "date", "clock", "text"]
VALUES = ("number", "date", "clock")

# Most cells are settled by these, at a tenth of the cost.
_USUAL = re.compile(rf"(-?[0-9]{{1,30}}(?:[.,][0-9]{{1,30}})?)|{ISO}")


def kind_of(cell: str) -> Kind:
    if usual := _USUAL.fullmatch(cell):
        return "number" if usual[1] else "date"
    if is_missing(cell):
        return "empty"
    if read_cell(cell):
        return "number"
    return "date" if is_stamp(cell) else "clock" if is_time_of_day(cell) else "text"
