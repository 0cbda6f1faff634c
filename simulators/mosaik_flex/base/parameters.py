"""Validated parameters, with every problem reported at once."""

from collections.abc import Iterator, Mapping
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from mosaik_flex.base.errors import InputError, suggest

_LONGEST_VALUE = 60


class Parameters(BaseModel):
    """Base of all parameter sets: no unknown keys, no NaN, no change after validation.

    The docstring below a field describes it for `help()` and the manual. Its name ends in its unit.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @classmethod
    def parse(cls, data: Mapping[str, Any], where: str = "") -> Self:
        """Validate `data`, or raise an InputError whose lines each start with `where`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            prefix = f"{where}: " if where else ""
            lines = (line for e in error.errors() for line in _describe(cls, e).splitlines())
            raise InputError("\n".join(prefix + line for line in dict.fromkeys(lines))) from None

    @classmethod
    def take(cls, data: dict[str, Any], where: str = "") -> Self:
        """Remove this set's keys from `data`, and `parse` them."""
        return cls.parse({key: data.pop(key) for key in cls.model_fields if key in data}, where)


def _describe(model: type[BaseModel], error: ErrorDetails) -> str:
    location, value = error["loc"], error["input"]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    place = place.removeprefix(".")
    if error["type"] == "extra_forbidden":
        text = f"unknown key. {suggest(location[-1], _keys_at(model, location[:-1]))}"
    elif error["type"] == "missing":
        text = "is missing. Give it a value."
    elif error["type"] == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        text = f"{value!r} is not known. {suggest(value, choices)}"
    elif error["type"] == "value_error":
        text = str(error["ctx"]["error"])
    else:
        shown = repr(value)
        if len(shown) > _LONGEST_VALUE:
            shown = shown[:_LONGEST_VALUE] + "..."
        text = f"{error['msg'].removeprefix('Input ')}, but is {shown}."
    return "\n".join(f"{place}: {line}" if place else line for line in text.splitlines())


def _keys_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = next(_models_in(model.model_fields[part].annotation), model)
    return list(model.model_fields)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models_in(argument)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
