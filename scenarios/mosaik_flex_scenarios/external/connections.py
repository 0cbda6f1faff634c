"""A study's own connections, between external entities, resources, buses and the market."""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

from mosaik.async_scenario import Entity
from mosaik.exceptions import ScenarioError

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.coupling import connect
from mosaik_flex.coupling.connection import require_attribute
from mosaik_flex_scenarios.errors import Problems
from mosaik_flex_scenarios.external.building import Group, children
from mosaik_flex_scenarios.external.schema import Connection
from mosaik_flex_scenarios.external.units import total_factor, unit_in
from mosaik_flex_scenarios.grid_setup import find_bus
from mosaik_flex_scenarios.runs.resources import BuiltResource
from mosaik_flex_scenarios.runs.stage import Stage
from mosaik_flex_scenarios.study.schema import Study


class _End(NamedTuple):
    entities: list[Entity]
    """Empty where the study has switched them off, or they could not be built."""
    group: Group | None = None
    child: str | None = None

    def unit(self, attribute: str) -> str | None:
        return self.group.unit(attribute) if self.group else unit_in(attribute)


class Connector:
    def __init__(
        self,
        study: Study,
        stage: Stage,
        resources: Sequence[BuiltResource],
        groups: Mapping[str, Group],
    ) -> None:
        self._study, self._stage, self._groups = study, stage, groups
        self._entities: dict[tuple[str, str], dict[str, Entity]] = {}
        """By section and table, and then by `NAME[NUMBER]`."""
        for name, group in groups.items():
            self._entities["entities", name] = _numbered(name, group.entities)
        for each in resources:
            own = {each.name: each.entities[0]} if each.population else {}
            table = self._entities.setdefault(("resources", each.table_name), {})
            table |= own or _numbered(each.name, each.entities)
        self._made: set[tuple[str, str, str]] = set()
        self._fed_buses: list[Entity] = []

    def connect_all(self, problems: Problems) -> list[tuple[Entity, list[str]]]:
        """Return what else there is to record: the power at the buses that are fed."""
        for name, table in self._study.connections.items():
            with problems.at(f"connections.{name}"):
                if (connection := Connection.parse(table)).enabled:
                    self._connect(connection)
        if self._made:
            try:
                self._stage.world.compile(use_cache=True)
            except ScenarioError as error:
                cure = "Give one connection of a loop time_shifted = true and an initial value."
                problems.add("connections", f"{' '.join(str(error).split())} {cure}")
        return [(bus, ["P[MW]"]) for bus in dict.fromkeys(self._fed_buses)]

    def _connect(self, given: Connection) -> None:
        source, target = self._find(given.source, "source"), self._find(given.target, "target")
        if not source.entities or not target.entities:
            return
        output, name = given.output, given.input or given.output
        require_attribute(source.entities[0], output, "output")
        require_attribute(target.entities[0], name, "input")
        if given.time_shifted != (given.initial is not None):
            if not given.time_shifted:
                raise InputError("initial: is only for time_shifted = true. Remove it.")
            if not target.entities[0].triggered_by(name):
                raise InputError("initial: is missing. Give the value for the first step.")
        have, want = source.unit(output), target.unit(name)
        if given.unit is not None and have and want and given.unit not in (have, want):
            raise InputError(f"unit: the output is in {have}, and the input in {want}. Remove it.")
        factor = total_factor(have or given.unit, want or given.unit, given.factor)
        for first, second in _pairs(source.entities, target.entities):
            # mosaik tells an input's values apart by their entity alone, and would keep only one.
            if (key := (first.full_id, second.full_id, name)) in self._made:
                raise InputError(
                    f"{first.full_id} feeds {name} of {second.full_id} already. Use another input."
                )
            self._made.add(key)
            connect(
                self._stage.world,
                first,
                second,
                (output, name),
                factor=factor,
                initial_data={output: given.initial},
                **given.model_dump(include={"average", "hold", "time_shifted"}),
            )
        if given.target.startswith("grid."):
            self._fed_buses += target.entities
        if source.group is not None:
            source.group.record(source.entities, output, source.child)
            if given.unit and not have:
                source.group.noted_units[output] = given.unit

    def _find(self, end: str, key: str) -> _End:
        section, _, rest = end.partition(".")
        try:
            if section in ("entities", "resources"):
                return self._named(section, rest)
            if getattr(self._study, section) is None:
                raise InputError(f"the study has no [{section}] table. Add one.")
            if (simulator := self._stage.simulators.get(section)) is None:
                return _End([])
            entities = list(simulator.entities.values())  # type: ignore[attr-defined]
            if section == "market":
                # Every participant hears the same prices.
                return _End(entities[:1] or [simulator.Participant()])
            buses = [entity for entity in entities if entity.type == "Bus"]
            return _End([find_bus(rest, buses)] if buses else [])
        except InputError as error:
            raise InputError(f"{key}: {end}: {error}") from None

    def _named(self, section: str, text: str) -> _End:
        """`NAME`, `NAME[NUMBER]`, and either with `/CHILD`."""
        names = getattr(self._study, section)
        parts = re.fullmatch(r"(.*?)(?:\[(\d+)\])?(?:/(.+))?", text, re.DOTALL)
        name, number, child = (text, None, None) if text in names or not parts else parts.groups()
        if name not in names:
            raise InputError(f"there is no such table. {suggest(name, names)}")
        numbered = self._entities.get((section, name), {})
        entities = list(numbered.values())
        if entities and number is not None:
            if (label := f"{name}[{number}]") not in numbered:
                raise InputError(f"there is no such entity. {suggest(label, numbered)}")
            entities = [numbered[label]]
        if entities and child is not None:
            entities = children(entities, child)
        return _End(entities, self._groups.get(name) if section == "entities" else None, child)


def grid_feeders(study: Study, groups: Mapping[str, Group]) -> list[Entity]:
    """An entity of each table that a connection leads from to the grid."""
    tables = study.enabled("connections").values()
    ends = [f"{t.get('source')}/" for t in tables if str(t.get("target")).startswith("grid.")]
    return [
        group.entities[0]
        for name, group in groups.items()
        if any(end.startswith((f"entities.{name}/", f"entities.{name}[")) for end in ends)
    ]


def _numbered(name: str, entities: list[Entity]) -> dict[str, Entity]:
    return {f"{name}[{number}]": entity for number, entity in enumerate(entities)}


def _pairs(sources: list[Entity], targets: list[Entity]) -> list[tuple[Entity, Entity]]:
    if len(sources) == len(targets):
        return list(zip(sources, targets, strict=True))
    if 1 not in (len(sources), len(targets)):
        raise InputError(
            f"{len(sources)} sources cannot be paired with {len(targets)} targets. "
            "Give both the same count, or pick one entity as NAME[0]."
        )
    return list(product(sources, targets))
