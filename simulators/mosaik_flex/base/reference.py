"""Descriptions of parameters for `help()` and the manual, taken from where they are declared."""

import inspect
import textwrap
from collections.abc import Callable, Collection
from typing import Any, Literal, NamedTuple, TypeVar, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

F = TypeVar("F", bound=Callable[..., Any])

# Longer endings first.
UNITS = {
    "_eur_per_mwh_per_mw": "EUR/MWh per MW",
    "_kwh_per_km": "kWh/km",
    "_eur_per_mwh": "EUR/MWh",
    "_eur_per_kwh": "EUR/kWh",
    "_eur_per_mw": "EUR/MW",
    "_eur_per_kw": "EUR/kW",
    "_eur_per_year": "EUR/year",
    "_kwh_per_year": "kWh/year",
    "_per_year": "EUR/year",
    "_per_kwh": "currency/kWh",
    "_per_kw": "currency/kW",
    "_percent": "%",
    "_mvah": "MVAh",
    "_mwh": "MWh",
    "_kwh": "kWh",
    "_eur": "EUR",
    "_min": "min",
    "_mw": "MW",
    "_kw": "kW",
    "_km": "km",
    "_pu": "pu",
    "_h": "h",
    "_s": "s",
}
"""The unit of a parameter or key figure, by how its name ends."""

VARIES = "a number, a list with one value a step, or a file"
"""Marks the type of a parameter that may vary in time."""


class Entry(NamedTuple):
    name: str
    default: Any
    """`inspect.Parameter.empty` if the parameter is required."""
    unit: str
    meaning: str


def unit_ending(name: str) -> str:
    return next((ending for ending in UNITS if name.endswith(ending)), "")


def entries(model: type[BaseModel], without: Collection[str] = ()) -> list[Entry]:
    """Describe each parameter of a set."""
    fields = {name: field for name, field in model.model_fields.items() if name not in without}
    return [_entry(field.alias or name, field) for name, field in fields.items()]


def takes(*models: type[BaseModel], without: Collection[str] = ()) -> Callable[[F], F]:
    """Show the parameters behind a function's `**params` in its signature and its docstring.

    Where the function names a parameter itself, its own default stands.
    """

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        shown = {n: p for n, p in signature.parameters.items() if p.kind is not p.VAR_KEYWORD}
        lines = ["", "", "Other Parameters", "----------------"]
        for name, default, unit, meaning in (e for m in models for e in entries(m, without)):
            keyword = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            default = shown.setdefault(name, keyword).default
            given = "required" if default is keyword.empty else f"default {default!r}"
            lines.append(f"{name} : {f'{unit}, ' if unit else ''}{given}")
            lines += textwrap.wrap(meaning, 96, initial_indent=" " * 4, subsequent_indent=" " * 4)
        function.__signature__ = signature.replace(parameters=list(shown.values()))  # type: ignore[attr-defined]
        function.__doc__ = inspect.cleandoc(function.__doc__ or "") + "\n".join(lines)
        return function

    return decorate


def _entry(name: str, field: FieldInfo) -> Entry:
    meaning = " ".join((field.description or "").split())
    parts = [*field.metadata, *_parts(field.annotation)]
    choices = [repr(c) for part in parts if get_origin(part) is Literal for c in get_args(part)]
    if any(choice.strip("'") not in meaning for choice in choices):
        meaning += f" One of {', '.join(choices)}."
    if any(part is VARIES for part in parts):
        meaning += " May vary in time."
    required = inspect.Parameter.empty
    default = required if field.is_required() else field.get_default(call_default_factory=True)
    return Entry(name, default, UNITS.get(unit_ending(name), ""), meaning)


def _parts(annotation: Any) -> list[Any]:
    """A type and all that it is made of."""
    return [annotation, *(part for each in get_args(annotation) for part in _parts(each))]
