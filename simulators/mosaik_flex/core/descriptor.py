"""What a study needs to know of a plugin, and how it finds one."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError, suggest

GROUP = "mosaik_flex.plugins"
Table = dict[str, Any]


class Plot(NamedTuple):
    """The title and the unit of a recorded output's chart in the report."""

    title: str
    unit: str


@dataclass(frozen=True)
class Plugin:
    """The descriptor of a plugin.

    Register it under the entry point group `mosaik_flex.plugins`. The entry point's name is what
    a study writes as `plugin = "name"`.
    """

    module: str
    """Holds the class `Simulator`, and serves it when run with `python -m`."""
    model: str
    """The flexible model that a resource of a study creates."""
    recorded: Mapping[str, Plot] = field(default_factory=dict)
    """The outputs that a study records and plots, beside those of every flexible entity."""
    key_figures: Mapping[str, str] = field(default_factory=dict)
    """The keys of `summary` whose sums over all entities are key figures, with their labels."""
    relocate: Callable[[Table, Callable[[Path], str], Path], Table] | None = None
    """`relocate(params, move, folder)` returns the parameters with `move(folder / path)` in place
    of each path. Needed only for paths that do not stand under a key `file`."""
    builders: Mapping[str, Callable[[Table, Clock, int, int], Table]] = field(default_factory=dict)
    """Study keys that are no parameters of the model. Where a resource has one,
    `builder(params, clock, steps, seed)` returns the parameters of one entity."""
    synthetic: tuple[str, ...] = ()
    """The builders that make their data up, which the report then says."""


@functools.cache
def _entry_points() -> dict[str, metadata.EntryPoint]:
    return {point.name: point for point in metadata.entry_points(group=GROUP)}


def plugin_names() -> list[str]:
    """The installed plugins."""
    return sorted(_entry_points())


@functools.cache
def find_plugin(name: str) -> Plugin:
    """Import the installed plugin of that name."""
    if name not in _entry_points():
        raise InputError(f"{name!r} is not known. {suggest(name, plugin_names())}")
    point = _entry_points()[name]
    try:
        plugin = point.load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"{name!r} cannot be loaded: {error}. Reinstall its package.") from error
    if not isinstance(plugin, Plugin):
        raise InputError(f"{name!r}: {point.value} is no Plugin. Correct its entry point.")
    return plugin
