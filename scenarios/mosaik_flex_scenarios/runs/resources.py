"""Create a study's flexible resources."""

import json
import zlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mosaik.async_scenario import Entity

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.limits import MAX_BUILT_BYTES
from mosaik_flex.core.descriptor import find_plugin
from mosaik_flex.core.scheduler import info_of
from mosaik_flex_scenarios.errors import Problems
from mosaik_flex_scenarios.runs.stage import Stage
from mosaik_flex_scenarios.study.draws import dotted_key, with_values
from mosaik_flex_scenarios.study.populations import Population
from mosaik_flex_scenarios.study.schema import Resource, Study, Table, without_unknown_keys
from mosaik_flex_scenarios.study.synthetic import expand

COMMON = ("P[MW]", "Q[MVar]", "baseline[MW]", "award[MW]", "imbalance[MW]")


class ResourceTable(NamedTuple):
    """A table of the study's `resources`, before anything is created."""

    name: str
    settings: Resource
    params: Table
    """The plugin's, with absolute paths."""
    population: Population | None

    @property
    def size(self) -> int:
        return len(self.population.homes) if self.population else self.settings.count


@dataclass(frozen=True)
class BuiltResource:
    name: str
    settings: Resource
    entities: list[Entity]
    population: str | None = None
    """The name of the study's table, if this is one of its homes."""
    drawn: Table = field(default_factory=dict)
    """What that home drew, by dotted key."""

    @property
    def table_name(self) -> str:
        return self.population or self.name

    @property
    def recorded(self) -> list[str]:
        own = find_plugin(self.settings.plugin).recorded
        return list(dict.fromkeys([*COMMON, *own, *self.settings.record]))

    def placements(self) -> list[tuple[str, Entity, str | int]]:
        """What goes on which bus: the entities, or each of a site's connectors by its name."""
        bus = self.settings.bus
        if bus is None:
            return []
        placed = []
        for number, entity in enumerate(self.entities):
            label = self.name if len(self.entities) == 1 else f"{self.name}[{number}]"
            if not isinstance(bus, dict):
                placed.append((label, entity, bus))
                continue
            connectors = {info_of(child).get("name"): child for child in entity.children}
            if set(bus) != set(connectors):
                raise InputError(
                    f"bus: names {sorted(bus)}, but the resource's connectors are "
                    f"{list(connectors)}. Give a bus for each, or one bus for all."
                )
            placed += [(f"{label}/{name}", connectors[name], bus[name]) for name in bus]
        return placed


def derived_seed(seed: int, name: str) -> int:
    """A seed for one part of a study, which other parts coming and going do not change."""
    return zlib.crc32(f"{seed}/{name}".encode()) >> 1


def create_resources(
    stage: Stage, study: Study, given: ResourceTable, problems: Problems
) -> list[BuiltResource]:
    """The resource of that table, or one for each home of its population."""
    name, settings, params, population = given
    role, plugin, place = settings.plugin, find_plugin(settings.plugin), f"resources.{name}"
    simulator = stage.start(role, plugin.module, settings.step_size)
    model = getattr(simulator, plugin.model)
    described: Any = simulator.meta["models"][model.name]  # type: ignore[index]
    known = [*described["params"], *plugin.builders, *Resource.model_fields]
    keys = without_unknown_keys(params, known, place, problems).keys()
    for attribute in settings.record:
        if attribute not in model.output_attrs:
            hint = suggest(attribute, described["persistent"])
            problems.add(place, f"record: a {model.name} has no {attribute!r}. {hint}")
    build = next((plugin.builders[key] for key in keys if key in plugin.builders), None)
    clock, steps = stage.clock_with(settings.step_size)
    takes_seed = "seed" in described["params"]

    def create(table: Table, seed_name: str, count: int) -> list[Entity]:
        own = expand({key: table[key] for key in keys}, clock, steps, study.seed)
        if takes_seed:
            own.setdefault("seed", derived_seed(study.seed, seed_name))
        if build is None:
            return list(model.create(count, **own))
        entities: list[Entity] = []
        for number in range(count):
            built = build(own, clock, steps, derived_seed(study.seed, f"{seed_name}/{number}"))
            if count > 1 and not entities:
                _require_room(built, count)
            entities.append(model(**built))
        return entities

    if population is None:
        return [BuiltResource(name, settings, create(params, name, settings.count))]
    homes = population.homes
    are_alike = not (population.draws or build or takes_seed)
    alike = create(params, name, len(homes)) if are_alike else []
    resources = []
    for index, home in enumerate(homes):
        drawn = population.drawn(home)
        shown = {dotted_key(path): each.shown for path, each in drawn.items()}
        table = with_values(params, {path: each.value for path, each in drawn.items()})
        try:
            entities = [alike[index]] if alike else create(table, f"{name}/{home.key}", 1)
        except InputError as error:
            # The first is enough: a thousand homes would mostly repeat it.
            values = "".join(f", {key} = {value!r}" for key, value in shown.items())
            lines = (f"home {home.number}{values}: {line}" for line in str(error).splitlines())
            raise InputError("\n".join(lines) if drawn else str(error)) from None
        own = settings.model_copy(update={"bus": home.bus, "count": 1})
        resources.append(BuiltResource(population.label(home), own, entities, name, shown))
    return resources


def _require_room(built: Table, count: int) -> None:
    """A builder's own limits hold for one entity, and `count` multiplies it."""
    if count > (most := max(MAX_BUILT_BYTES // len(json.dumps(built, default=str)), 1)):
        raise InputError(
            f"count: the input of {count:,} such entities exceeds the limit of "
            f"{MAX_BUILT_BYTES // 2**30} GiB. Give at most {most:,}, or make each smaller."
        )
