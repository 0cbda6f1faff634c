"""A file as a parameter, with the options for reading it."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from mosaik_flex.base.parameters import Parameters


def _date_as_text(value: Any) -> Any:
    """TOML has dates of its own."""
    return value.isoformat() if isinstance(value, date) else value


class TableFile(Parameters):
    """A file of rows, and how to read it where it does not say."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: Path
    """The path of the file."""
    encoding: str | None = None
    """Such as `cp1250`. By default UTF-8 or UTF-16, or else `cp1252`."""
    separator: str | None = Field(None, pattern=r'^[^"\r\n]$')
    """The character between columns. By default it is detected."""
    sheet: str | None = None
    """The sheet of a workbook, if several hold data."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, `.` or `,`, if every number reads both ways, as 1.234 does."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """`dmy`, `mdy` or `ymd`, if every date reads several ways, as 01/02/24 does."""
    where: dict[str, str] = Field(default_factory=dict)
    """Keeps only the rows that have the given text in each named column."""

    def reading(self) -> dict[str, Any]:
        """The options for `read_table`, without what a subclass adds."""
        return self.model_dump(include=TableFile.model_fields.keys() - {"file"})


class SeriesFile(TableFile):
    """A column of such a file over time."""

    column: str | None = None
    """The values, if several columns hold some: any unambiguous part of the header, or the
    column's number from 1."""
    timezone: str | None = None
    """An IANA name such as `Europe/Berlin`, or an offset such as `+01:00`, for times that have
    neither."""
    fill: Literal["previous", "linear", "zero"] | None = None
    """How to fill gaps: `previous`, `linear` or `zero`. `previous` also takes rows at uneven
    times."""
    scale: float = 1.0
    """A factor on the values."""
    unit: str | None = None
    """The unit of the values, in place of the file's. Empty for none."""
    time_column: str | None = None
    """The column of times, or the one that counts the hours of each date."""
    time_marks: Literal["start", "end"] | None = None
    """Whether a time marks the start or the end of its row's interval."""
    epoch: Literal["unix", "fame"] | None = None
    """What times that are plain numbers count: `unix` for seconds since 1970, or `fame` for the
    time steps of AMIRIS, which are seconds since 2000 in years of 365 days."""
    running_total: bool | None = None
    """True for a meter's readings, whose differences are then read. False to take values as they
    stand although they only rise."""
    start: Annotated[str | None, BeforeValidator(_date_as_text)] = None
    """The time of the first row, for a file without times. Needs `step_s`."""
    step_s: int | None = Field(None, gt=0, le=366 * 86_400)
    """How long a row lasts. By default the distance between the times."""

    @model_validator(mode="after")
    def _start_has_step(self) -> Self:
        if self.start is not None and self.step_s is None:
            raise ValueError("`start` needs `step_s`, the seconds from one row to the next.")
        return self
