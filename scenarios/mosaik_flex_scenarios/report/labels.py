"""How a figure's key and value read to a person."""

import functools
import math
from contextlib import suppress
from typing import Any, NamedTuple

from mosaik_flex.base.errors import InputError
from mosaik_flex.base.reference import UNITS, unit_ending
from mosaik_flex.core.descriptor import Plugin, find_plugin, plugin_names

_LABELS = {
    "energy_mwh": "Energy drawn",
    "flexible_mwh": "Flexible energy, up and down",
    "flexible_cost_eur": "Cost of flexible energy",
    "imbalance_mwh": "Imbalance, up and down",
    "peak_mw": "Peak of all resources",
    "system_cost_change_eur": "Change in system cost",
    "curtailed_mwh": "Energy curtailed",
    "max_loading_percent": "Highest loading",
    "min_voltage_pu": "Lowest voltage",
    "max_voltage_pu": "Highest voltage",
    "overload_h": "Time overloaded",
    "overload_mvah": "Overload energy",
    "voltage_violation_h": "Time outside the voltage band",
}


class Figure(NamedTuple):
    label: str
    text: str
    unit: str

    @property
    def heading(self) -> str:
        return f"{self.label} [{self.unit}]" if self.unit else self.label


def describe(key: str, value: Any = None) -> Figure:
    output, _, figure = key.rpartition(".")
    if output and figure in ("energy_mwh", "mean"):
        # Of external entities, whose names and attributes stand as they are.
        word, _, unit = figure.partition("_")
        return Figure(f"{output}, {word}", as_text(value), "MWh" if unit else "")
    ending = unit_ending(key)
    words = key.removesuffix(ending).replace("_", " ")
    label = _LABELS.get(key) or plugin_figures().get(key, words[:1].upper() + words[1:])
    return Figure(label, as_text(value), UNITS.get(ending, ""))


def describe_attribute(attribute: str) -> Figure:
    name, _, unit = attribute.removesuffix("]").partition("[")
    plots = (plugin.recorded[attribute] for plugin in _plugins() if attribute in plugin.recorded)
    label, unit = next(plots, (describe(name).label, unit))
    return Figure(label, "", unit)


@functools.cache
def plugin_figures() -> dict[str, str]:
    """The plugins' key figures, and their labels."""
    return {key: label for plugin in _plugins() for key, label in plugin.key_figures.items()}


@functools.cache
def _plugins() -> list[Plugin]:
    """Stored results still open where their plugin is broken or gone, with plainer labels."""
    plugins = []
    for name in plugin_names():
        with suppress(InputError):
            plugins.append(find_plugin(name))
    return plugins


def some(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")


def as_text(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return "; ".join(map(as_text, value))
    if not isinstance(value, float):
        return str(value)
    size = abs(value)
    if size < 5e-7:
        return "0"
    if size >= 1e15:
        return f"{value:.3e}"
    if value.is_integer():
        return f"{value:,.0f}"
    if size < 0.1:
        # A home's figures are small in MW and MWh.
        return f"{value:.{min(2 - math.floor(math.log10(size)), 6)}f}"
    return f"{value:,.{0 if size >= 1000 else 1 if size >= 10 else 3}f}"
