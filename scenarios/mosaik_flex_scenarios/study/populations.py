"""A resource's table that stands for many homes: which they are, and what each one draws."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.limits import MAX_HOME_STEPS, MAX_HOMES
from mosaik_flex_scenarios.study.draws import Draw, Drawn, KeyPath, dotted_key, find_draws
from mosaik_flex_scenarios.study.home_table import HomeTable, with_columns
from mosaik_flex_scenarios.study.schema import Resource, Study, Table

_MOST_LISTED = 12
_POPULATION_KEYS = frozenset({"buses", "share", "table", "same_homes_as"})


class Home(NamedTuple):
    number: int
    """Its place among all homes, chosen or not."""
    key: str
    """What its random numbers follow from, so that other homes coming and going change none."""
    bus: Any


@dataclass(frozen=True)
class Population:
    name: str
    plugin: str
    seed: int
    candidates: int
    homes: list[Home]
    """The chosen ones."""
    draws: dict[KeyPath, Draw]

    def label(self, home: Home) -> str:
        return f"{self.name}[{home.number}]"

    def drawn(self, home: Home) -> dict[KeyPath, Drawn]:
        return {
            path: draw.pick(home.number, _chance(self.seed, self.name, home.key, *path))
            for path, draw in self.draws.items()
        }

    def describe(self) -> list[str]:
        """What was placed, in lines for the user."""
        buses = [str(home.bus) for home in self.homes if isinstance(home.bus, str | int)]
        where = f", on buses {_listed(list(dict.fromkeys(buses)))}" if buses else ""
        lines = [
            f"{self.name}: {self.plugin} at {len(self.homes):,} of {self.candidates:,} homes{where}"
        ]
        drawn = [self.drawn(home) for home in self.homes]
        for path, draw in self.draws.items() if drawn else ():
            values = [each[path].shown for each in drawn]
            if not draw.choice and all(type(value) in (int, float) for value in values):
                mean = sum(values) / len(values)
                spread = f"{min(values):.4g} to {max(values):.4g}, mean {mean:.4g}"
            else:
                counts = Counter(map(str, values)).most_common()
                spread = _listed([f"{value} at {count:,}" for value, count in counts])
            lines.append(f"  {dotted_key(path)}: {spread}")
        return lines


def find_population(
    study: Study,
    name: str,
    settings: Resource,
    params: Table,
    folder: Path,
    load_buses: Callable[[], Sequence[int]],
) -> Population | None:
    """None for a resource whose entities are all alike."""
    draws = find_draws(params)
    if not draws and _POPULATION_KEYS.isdisjoint(settings.model_fields_set):
        return None
    table = HomeTable(settings.table, folder) if settings.table else None
    homes = _all_homes(settings, table, load_buses)
    draws = with_columns(draws, table)
    for path, draw in draws.items():
        if draw.each and len(draw.each) != len(homes):
            raise InputError(
                f"{dotted_key(path)}: has {len(draw.each):,} values for {len(homes):,} homes. "
                "Give one for each home."
            )
    leader = _leader(study, name, settings)
    ranked = sorted(homes, key=lambda home: _chance(study.seed, leader, home.key))
    count = math.floor(round(settings.share * len(homes), 6) + 0.5)
    chosen = sorted(ranked[:count])
    population = Population(name, settings.plugin, study.seed, len(homes), chosen, draws)
    if taken := study.resources.keys() & map(population.label, chosen):
        raise InputError(f"one of its homes is named {min(taken)!r}, like a resource. Rename that.")
    return population


def require_within_limits(populations: Collection[Population], steps: int) -> None:
    count = sum(len(population.homes) for population in populations)
    sizes = ", ".join(f"{each.name} {len(each.homes):,}" for each in populations)
    if count > MAX_HOMES:
        raise InputError(
            f"the populations have {count:,} entities ({sizes}), and the limit is {MAX_HOMES:,}. "
            "Lower a share, or place fewer and scale them up."
        )
    if count * steps > MAX_HOME_STEPS:
        raise InputError(
            f"the populations have {count:,} entities ({sizes}), and the limit for {steps:,} "
            f"steps is {MAX_HOME_STEPS // steps:,}. Lower a share, or run fewer days at a time."
        )


def _all_homes(
    settings: Resource, table: HomeTable | None, load_buses: Callable[[], Sequence[int]]
) -> list[Home]:
    listed = table.buses() if table else None
    given = {
        "buses": settings.buses is not None,
        "a table with the column 'bus'": listed is not None,
        "bus": settings.bus is not None,
    }
    places = [key for key, is_given in given.items() if is_given]
    if len(places) > 1:
        raise InputError(f"gives both {places[0]} and {places[1]}. Keep one.")
    buses = load_buses() if settings.buses == "loads" else settings.buses or listed
    if settings.count > 1 and (buses or table):
        raise InputError("count: buses or table say how many homes there are. Remove it.")
    if not buses:
        numbers = range(len(table) if table else settings.count)
        return [Home(number, str(number), settings.bus) for number in numbers]
    if table and len(table) != len(buses):
        raise InputError(
            f"table: has {len(table):,} rows for {len(buses):,} homes. Give it a row for each "
            "home, or a column 'bus' in place of buses."
        )
    seen: Counter[str | int] = Counter()
    homes = []
    for number, bus in enumerate(buses):
        homes.append(Home(number, f"{bus!r}/{seen[bus]}", bus))
        seen[bus] += 1
    return homes


def _leader(study: Study, name: str, settings: Resource) -> str:
    """The resource whose name decides the order in which homes are chosen."""
    other = settings.same_homes_as
    if other is None:
        return name
    if other not in study.resources:
        hint = suggest(other, study.resources)
        raise InputError(f"same_homes_as: the study has no resource {other!r}. {hint}")
    if "same_homes_as" in study.resources[other]:
        raise InputError(f"same_homes_as: {other!r} has this key too. Name a resource without it.")
    return other


def _chance(*names: object) -> float:
    """A random number from 0 to below 1 that follows from those names alone."""
    digest = hashlib.blake2b(repr(names).encode(), digest_size=8).digest()
    return (int.from_bytes(digest) >> 11) / 2**53


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED:,} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more
