"""Create a study's flexible resources."""

import zlib
from dataclasses import dataclass
from typing import Any

from mosaik.async_scenario import Entity

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.core.descriptor import find_plugin
from mosaik_flex.core.scheduler import info_of
from mosaik_flex_scenarios.errors import Problems
from mosaik_flex_scenarios.runs.stage import Stage
from mosaik_flex_scenarios.study.schema import Resource, Study, Table, without_unknown_keys

COMMON = ("P[MW]", "Q[MVar]", "baseline[MW]", "award[MW]", "imbalance[MW]")


@dataclass(frozen=True)
class BuiltResource:
    name: str
    settings: Resource
    entities: list[Entity]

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


def create_resource(
    stage: Stage, study: Study, name: str, settings: Resource, params: Table, problems: Problems
) -> BuiltResource:
    role, plugin, place = settings.plugin, find_plugin(settings.plugin), f"resources.{name}"
    simulator = stage.simulators.get(role) or stage.start(role, plugin.module)
    model = getattr(simulator, plugin.model)
    described: Any = simulator.meta["models"][model.name]  # type: ignore[index]
    known = [*described["params"], *plugin.builders, *Resource.model_fields]
    params = without_unknown_keys(params, known, place, problems)
    for attribute in settings.record:
        if attribute not in model.output_attrs:
            hint = suggest(attribute, described["persistent"])
            problems.add(place, f"record: a {model.name} has no {attribute!r}. {hint}")
    if "seed" in described["params"]:
        params.setdefault("seed", derived_seed(study.seed, name))
    build = next((plugin.builders[key] for key in params if key in plugin.builders), None)
    if build is None:
        return BuiltResource(name, settings, model.create(settings.count, **params))
    seeds = [derived_seed(study.seed, f"{name}/{number}") for number in range(settings.count)]
    each = [build(params, stage.clock, stage.steps, seed) for seed in seeds]
    return BuiltResource(name, settings, [model(**built) for built in each])
