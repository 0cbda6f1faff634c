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
    encoding: str | None = None
    separator: str | None = Field(None, pattern=r'^[^"\r\n]$')
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    where: dict[str, str] = Field(default_factory=dict)

    def reading(self) -> dict[str, Any]:
        """The options for `read_table`, without what a subclass adds."""
        return self.model_dump(include=TableFile.model_fields.keys() - {"file"})


class SeriesFile(TableFile):
    """A column of such a file over time."""

    column: str | None = None
    timezone: str | None = None
    fill: Literal["previous", "linear", "zero"] | None = None
    scale: float = 1.0
    unit: str | None = None
    time_column: str | None = None
    time_marks: Literal["start", "end"] | None = None
    start: Annotated[str | None, BeforeValidator(_date_as_text)] = None
    step_s: int | None = Field(None, gt=0, le=366 * 86_400)

    @model_validator(mode="after")
    def _start_has_step(self) -> Self:
        if self.start is not None and self.step_s is None:
            raise ValueError("`start` needs `step_s`, the seconds from one row to the next.")
        return self
