"""From a study to started and connected simulators, with every problem found on the way."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from mosaik.async_scenario import Entity

from mosaik_flex.base.errors import EntityWarning, InputError
from mosaik_flex.base.inputs import InputFiles
from mosaik_flex.base.limits import MAX_ENTITIES
from mosaik_flex.core.scheduler import info_of
from mosaik_flex.coupling.market import Membership, connect_market
from mosaik_flex_scenarios.errors import Problems
from mosaik_flex_scenarios.external.building import ExternalBuilder, Group
from mosaik_flex_scenarios.external.connections import Connector, grid_feeders
from mosaik_flex_scenarios.external.trust import require_trust
from mosaik_flex_scenarios.grid_setup import OperatorSection, build_grid, load_buses
from mosaik_flex_scenarios.runs.resources import (
    BuiltResource,
    ResourceTable,
    create_resources,
    derived_seed,
)
from mosaik_flex_scenarios.runs.stage import Stage
from mosaik_flex_scenarios.study.files import relocate
from mosaik_flex_scenarios.study.loading import StudyFile
from mosaik_flex_scenarios.study.populations import (
    Population,
    find_population,
    require_within_limits,
)
from mosaik_flex_scenarios.study.schema import (
    SECTIONS,
    Resource,
    Simulators,
    Study,
    Table,
    parse_what_is_valid,
)
from mosaik_flex_scenarios.study.synthetic import expand, synthetic_keys


@dataclass
class Built:
    """A study that is ready to run."""

    source: StudyFile
    study: Study
    stage: Stage
    resources: list[BuiltResource] = field(default_factory=list)
    memberships: dict[str, list[Membership]] = field(default_factory=dict)
    recorded: list[tuple[Entity, list[str]]] = field(default_factory=list)
    grid: Table | None = None
    external: dict[str, Group] = field(default_factory=dict)
    can_step: bool = True
    """False where a check has passed a simulator over, whose outputs others may need."""
    populations: list[Population] = field(default_factory=list)
    input_files: InputFiles = field(default_factory=InputFiles)

    def warnings(self) -> list[str]:
        """What the simulators noted of their entities at creation."""
        notes = (
            f"resources.{resource.table_name}: {text}"
            for resource in self.resources
            for entity in resource.entities
            for text in info_of(entity).get("warnings", ())
        )
        return list(dict.fromkeys(notes))

    def layout(self) -> Table:
        """Which recorded entity is what, for the summary and the report."""
        used = {name: self.study.section(name) for name in SECTIONS}
        tables = self.study.resources
        used["resources"] = {r.table_name: tables[r.table_name] for r in self.resources}
        used["entities"] = {name: self.study.entities[name] for name in self.external}
        used["external"] = self.study.enabled("external")
        inputs = self._inputs()
        assumed = [*dict.fromkeys(f"{e['file']}: {w}" for e in inputs for w in e["warnings"])]
        return {
            "title": self.study.title,
            "label": self.study.label,
            "seed": self.study.seed,
            "synthetic": synthetic_keys(used),
            "inputs": inputs,
            "variants": list(self.study.variants),
            "warnings": self.warnings() + assumed,
            "populations": {
                p.name: {"plugin": p.plugin, "homes": p.candidates, "placed": len(p.homes)}
                for p in self.populations
            },
            "resources": {r.name: self._describe(r) for r in self.resources},
            "grid": self.grid,
            "external": {name: group.layout() for name, group in self.external.items()},
        }

    def named(self, message: str) -> str:
        """A simulator's message, with each resource's name in the study beside its entity id."""
        names = {
            part.full_id: f"resources.{resource.name}"
            for resource in self.resources
            for entity in resource.entities
            for part in (entity, *entity.children)
        }
        for name, members in self.memberships.items():
            names |= {member.participant.full_id: f"resources.{name}" for member in members}
        limits = (self.grid or {}).get("limits", {})
        names |= {full_id: f"resources.{label}" for label, full_id in limits.items()}
        return re.sub(
            r"\w+\.\w+-\d+",
            lambda id: f"{names[id[0]]} ({id[0]})" if id[0] in names else id[0],
            message,
        )

    def _inputs(self) -> list[Table]:
        """What was inferred about each file, here or by a simulator in any process."""
        entries = self.input_files.entries()
        for simulator in self.stage.simulators.values():
            if "input_files" in simulator.meta["extra_methods"]:  # type: ignore[index]
                entries += simulator.input_files()
        names = self.study.file_names
        return [entry | {"file": names.get(entry["file"], entry["file"])} for entry in entries]

    def _describe(self, resource: BuiltResource) -> Table:
        members = self.memberships.get(resource.name, [])
        return {
            "plugin": resource.settings.plugin,
            "population": resource.population,
            "drawn": resource.drawn,
            "bus": resource.settings.bus,
            "entities": [entity.full_id for entity in resource.entities],
            "children": [part.full_id for entity in resource.entities for part in entity.children],
            "participants": [member.participant.full_id for member in members],
            "clients": [member.client.full_id for member in members if member.client],
            "placements": [label for label, _, _ in resource.placements()] if self.grid else [],
        }


@contextmanager
def build(source: StudyFile, *, in_process: bool = False) -> Iterator[Built]:
    """Start and connect everything but the recorder, or raise all problems as one InputError."""
    problems = Problems()
    study = parse_what_is_valid(Study, source.table, "", problems)
    stage = None
    if study is not None:
        with problems.at():
            require_trust(source, study)
            stage = Stage(study, Simulators() if in_process else study.simulators)
    if study is None or stage is None:
        raise problems.error(source.name)
    with stage:
        built = Built(source, study, stage)
        with (
            warnings.catch_warnings(action="ignore", category=EntityWarning),
            built.input_files.recording(),
        ):
            _Builder(built, problems).build(checking=in_process)
        if problems.lines:
            raise problems.error(source.name)
        for text in built.warnings():
            warnings.warn(text, stacklevel=1)
        try:
            yield built
        except InputError as error:
            error.args = (built.named(str(error)),)
            raise


class _Builder:
    def __init__(self, built: Built, problems: Problems) -> None:
        self.built = built
        self.study = built.study
        self.stage = built.stage
        self.problems = problems

    def build(self, checking: bool) -> None:
        tables = self._resource_tables()
        if not self._are_within_limits(tables):
            return
        self._start("market", {"seed": derived_seed(self.study.seed, "market")})
        step_size = (self.study.section("market") or {}).get("step_size")
        self._start("assessor", {"step_size": step_size})
        for table in tables:
            if table.size:
                with self.problems.at(f"resources.{table.name}"):
                    for resource in create_resources(self.stage, self.study, table, self.problems):
                        self._add_resource(resource)
        built, study, stage = self.built, self.study, self.stage
        external = ExternalBuilder(study, stage, built.source.folder, self.problems)
        built.external = external.build(checking)
        built.can_step = external.is_complete
        self._add_grid()
        connector = Connector(study, stage, built.resources, built.external)
        built.recorded += connector.connect_all(self.problems)

    def _resolve(self, table: Table | None, place: str) -> Table | None:
        """With absolute paths and synthetic series drawn. None if that failed."""
        if table is not None:
            with self.problems.at():
                table = relocate(table, self.built.source.folder, str, place)
                clock, steps = self.stage.clock_with(table.get("step_size"))
                return dict(expand(table, clock, steps, self.study.seed, place))
        return None

    def _start(self, role: str, defaults: Table) -> None:
        settings = self._resolve(self.study.section(role), role)
        if settings is None:
            return
        if role == "assessor" and settings.pop("step_size", None) is not None:
            self.problems.add(role, "step_size: is that of the market. Remove it here.")
        common = {*self.stage.clock_settings(), "sid", "sim_id"} - {"step_size"}
        for key in settings.keys() & common:
            self.problems.add(role, f"{key}: is set for the whole study. Remove it here.")
            del settings[key]
        with self.problems.at():
            self.stage.start(role, f"mosaik_flex.{role}", **defaults | settings)

    def _resource_tables(self) -> list[ResourceTable]:
        parsed = {
            name: parse_what_is_valid(Resource, table, f"resources.{name}", self.problems)
            for name, table in self.study.resources.items()
        }
        enabled = {name: r for name, r in parsed.items() if r is not None and r.enabled}
        has_others = self.study.section("grid") is not None or self.study.enabled("external")
        if not enabled and None not in parsed.values() and not has_others:
            self.problems.add("resources", "there is nothing to run. Add a [resources.NAME] table.")
        folder, tables = self.built.source.folder, []
        loads = cache(self._load_buses)
        for name, settings in enabled.items():
            place = f"resources.{name}"
            with self.problems.at():
                table = relocate(self.study.resources[name], folder, str, place)
                params = {k: v for k, v in table.items() if k not in Resource.model_fields}
                with self.problems.at(place):
                    population = find_population(self.study, name, settings, params, folder, loads)
                    tables.append(ResourceTable(name, settings, params, population))
        self.built.populations = [table.population for table in tables if table.population]
        return tables

    def _load_buses(self) -> list[int]:
        """Also of a grid that is switched off, so that such a variant has the same homes."""
        if "network" not in (grid := self.study.grid or {}):
            raise InputError('buses: "loads" needs a network. Add a [grid] table with one.')
        table = relocate({"network": grid["network"]}, self.built.source.folder, str, "grid")
        return load_buses(table)

    def _are_within_limits(self, tables: list[ResourceTable]) -> bool:
        shortest = self.stage.step_sizes[0]
        try:
            require_within_limits(self.built.populations, self.stage.until // shortest)
            count = sum(table.size for table in tables)
            if count > MAX_ENTITIES:
                raise InputError(
                    f"{count:,} entities exceed the limit of {MAX_ENTITIES:,}. Scale fewer up."
                )
        except InputError as error:
            self.problems.add("resources", str(error))
            return False
        return True

    def _add_resource(self, resource: BuiltResource) -> None:
        name, settings = resource.name, resource.settings
        self.built.resources.append(resource)
        self.built.recorded += [(entity, resource.recorded) for entity in resource.entities]
        market, assessor = map(self.stage.simulators.get, ("market", "assessor"))
        if market is None or not settings.trades:
            return
        members = connect_market(self.stage.world, resource.entities, market, assessor)
        if not self.built.memberships:
            prices = ["price[EUR/MWh]", "base_price[EUR/MWh]"]
            self.built.recorded.append((members[0].participant, prices))
        self.built.memberships[name] = members
        for member in members:
            self.built.recorded.append((member.participant, ["award[MW]"]))
            if member.client is not None:
                self.built.recorded.append((member.client, ["multiplier"]))

    def _add_grid(self) -> None:
        operator = self.study.section("operator")
        if operator is not None and self.study.grid is None:
            self.problems.add("operator", "needs a grid. Add a [grid] table.")
        grid = self._resolve(self.study.section("grid"), "grid")
        if grid is None:
            return
        if operator is not None:
            operator = {"seed": derived_seed(self.study.seed, "operator")} | operator
        placements: list[Any] = []
        guaranteed: dict[Entity, float] = {}
        for resource in self.built.resources:
            with self.problems.at(f"resources.{resource.table_name}"):
                if resource.settings.bus is None:
                    raise InputError("bus: is missing. Give a bus's name or its index.")
                placements += (own := resource.placements())
                if (power := resource.settings.guaranteed_mw) is not None:
                    guaranteed |= {entity: power for _, entity, _ in own}
        with self.problems.at():
            stage, refused = self.stage, list(self._refused_buses())
            grid.setdefault("step_size", stage.clock.step_size)
            feeders = grid_feeders(self.study, self.built.external)
            made = build_grid(
                stage.world, stage.start, grid, operator, placements, refused, guaranteed, feeders
            )
            self.built.recorded += made.recorded
            # Violations are judged by the operator's limits even where it is switched off.
            table = {k: v for k, v in (self.study.operator or {}).items() if k != "enabled"}
            rules = OperatorSection.parse(table, "operator")
            keys = ("max_loading_percent", "min_voltage_pu", "max_voltage_pu")
            self.built.grid = {**made.topology, **{key: getattr(rules, key) for key in keys}}

    def _refused_buses(self) -> Iterator[tuple[str, str | int]]:
        """The buses of resources that could not be created. They may be wrong too."""
        created = {resource.table_name for resource in self.built.resources}
        for name, table in self.study.resources.items():
            if name not in created and table.get("enabled") is not False:
                bus = table.get("bus")
                for key in bus.values() if isinstance(bus, dict) else [bus]:
                    if isinstance(key, str | int):
                        yield name, key
