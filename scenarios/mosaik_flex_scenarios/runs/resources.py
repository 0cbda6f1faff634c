"""Create a study's flexible resources."""

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

from mosaik.async_scenario import Entity

from mosaik_flex.core.errors import InputError, suggest
from mosaik_flex.coupling.clocks import info_of
from mosaik_flex_scenarios.errors import Problems
from mosaik_flex_scenarios.runs.stage import Stage
from mosaik_flex_scenarios.study.schema import Resource, Study, Table, without_unknown_keys


class Plugin(NamedTuple):
    model: str
    recorded: tuple[str, ...]


COMMON = ("P[MW]", "Q[MVar]", "baseline[MW]", "award[MW]", "imbalance[MW]")
PLUGINS = {
    "load_shift": Plugin("Portfolio", (*COMMON, "energy[MWh]")),
    "dlc": Plugin("Controller", (*COMMON, "overload[MW]", "loss_avoided[EUR]")),
    "ev_site": Plugin("Site", (*COMMON, "vehicle_soc", "battery_soc", "missed_departures")),
    "surrogate": Plugin("Building", (*COMMON, "charge", "tank")),
}
_SITE_BUILDERS = {
    "fleet": "generate_fleet",
    "trips": "site_from_trips",
    "sessions": "site_from_sessions",
}


@dataclass(frozen=True)
class BuiltResource:
    name: str
    settings: Resource
    entities: list[Entity]

    @property
    def recorded(self) -> list[str]:
        return list(dict.fromkeys([*PLUGINS[self.settings.plugin].recorded, *self.settings.record]))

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
    plugin, place = settings.plugin, f"resources.{name}"
    simulator = stage.simulators.get(plugin) or stage.start(plugin, f"mosaik_flex.{plugin}")
    model = getattr(simulator, PLUGINS[plugin].model)
    described: Any = simulator.meta["models"][model.name]  # type: ignore[index]
    builders = list(_SITE_BUILDERS) if plugin == "ev_site" else []
    known = [*described["params"], *builders, *Resource.model_fields]
    params = without_unknown_keys(params, known, place, problems)
    for attribute in settings.record:
        if attribute not in described["attrs"]:
            hint = suggest(attribute, described["attrs"])
            problems.add(place, f"record: a {model.name} has no {attribute!r}. {hint}")
    if "seed" in described["params"]:
        params.setdefault("seed", derived_seed(study.seed, name))
    if not any(key in params for key in builders):
        return BuiltResource(name, settings, model.create(settings.count, **params))
    sites = [_with_scenario(params, stage, study, f"{name}/{n}") for n in range(settings.count)]
    return BuiltResource(name, settings, [model(**site) for site in sites])


def _with_scenario(params: Table, stage: Stage, study: Study, name: str) -> Table:
    from mosaik_flex.ev_site import builders

    key, *others = (key for key in (*_SITE_BUILDERS, "scenario") if key in params)
    if others:
        raise InputError(f"gives both {key} and {others[0]}. Keep one.")
    if not isinstance(params[key], dict) or (key != "fleet" and "file" not in params[key]):
        example = "vehicles = 20" if key == "fleet" else f'file = "{key}.csv"'
        raise InputError(f"{key}: give a table such as {{ {example} }}.")
    build = getattr(builders, _SITE_BUILDERS[key])
    given = {"step_size": study.step_size, "timezone": study.timezone, **params[key]}
    if key == "fleet":
        clock = {"start_date": stage.clock.start.isoformat(), "days": stage.until / 86_400}
        given = {**clock, "seed": derived_seed(study.seed, name), **given}
    files = [given.pop("file")] if key != "fleet" else []
    try:
        scenario = build(*files, **given)
    except InputError as error:
        raise InputError("\n".join(f"{key}: {line}" for line in str(error).splitlines())) from None
    return {**{k: v for k, v in params.items() if k != key}, "scenario": scenario}
