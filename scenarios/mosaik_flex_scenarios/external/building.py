"""Start a study's external simulators, and create their entities."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mosaik.async_scenario import Entity
from mosaik.scenario import ModelFactory, World
from mosaik.starters import PythonStarter

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.core.scheduler import info_of
from mosaik_flex.coupling.connection import connect, require_attribute
from mosaik_flex_scenarios.errors import Problems, RunError
from mosaik_flex_scenarios.external import series
from mosaik_flex_scenarios.external.schema import Entities, External, Starter
from mosaik_flex_scenarios.external.units import unit_in
from mosaik_flex_scenarios.external.values import keywords, relocate_simulator
from mosaik_flex_scenarios.runs.hosting import AddressStarter, ClassStarter, ProcessStarter
from mosaik_flex_scenarios.runs.resources import derived_seed
from mosaik_flex_scenarios.runs.stage import Stage
from mosaik_flex_scenarios.study.files import relocate
from mosaik_flex_scenarios.study.schema import Simulators, Study, Table, without_unknown_keys
from mosaik_flex_scenarios.study.synthetic import expand


@dataclass
class Group:
    """The entities of one table."""

    settings: Entities
    entities: list[Entity]
    recorded: dict[str, dict[Entity, str]] = field(default_factory=dict)
    """By `OUTPUT` or `CHILD/OUTPUT`: the entities and their attribute."""
    noted_units: dict[str, str] = field(default_factory=dict)
    """Those that connections gave. They serve the figures, and convert nothing else."""

    def unit(self, attribute: str) -> str | None:
        return self.settings.units.get(attribute) or unit_in(attribute)

    def record(self, entities: list[Entity], output: str, child: str | None = None) -> None:
        label = output if child is None else f"{child}/{output}"
        self.recorded.setdefault(label, {}).update(dict.fromkeys(entities, output))

    def connect_to(self, recorder: Entity, world: World) -> None:
        for entity, name in {port: 0 for own in self.recorded.values() for port in own.items()}:
            connect(world, entity, recorder, name, hold=not entity.is_persistent(name))

    def layout(self) -> Table:
        outputs = {
            label: {
                "attribute": name,
                "unit": self.unit(name) or self.noted_units.get(name),
                "entities": [entity.full_id for entity in recorded],
            }
            for label, recorded in self.recorded.items()
            for name in set(recorded.values())
        }
        return self.settings.model_dump(include={"simulator", "model", "count"}) | {
            "outputs": outputs
        }


class _Started(NamedTuple):
    factory: ModelFactory
    clock: Clock
    tells_step: bool


def children(entities: list[Entity], key: str) -> list[Entity]:
    """Those with that id, name or model."""
    by_key: dict[str, list[Entity]] = {}
    for child in (child for entity in entities for child in entity.children):
        for name in {child.eid, child.type, str(info_of(child).get("name", child.eid))}:
            by_key.setdefault(name, []).append(child)
    if key not in by_key:
        raise InputError(f"it has no child {key!r}. {suggest(key, sorted(by_key))}")
    return by_key[key]


class ExternalBuilder:
    def __init__(self, study: Study, stage: Stage, folder: Path, problems: Problems) -> None:
        self._study, self._stage, self._folder, self._problems = study, stage, folder, problems
        self._started: dict[str, _Started] = {}
        self.is_complete = True
        self._feeders: dict[int, ModelFactory] = {}

    def build(self, checking: bool) -> dict[str, Group]:
        for name, table in self._study.enabled("external").items():
            with self._problems.at():
                self._start(name, table, f"external.{name}", checking)
        groups = {}
        for name, table in self._study.enabled("entities").items():
            with self._problems.at():
                place = f"entities.{name}"
                settings = Entities.parse(relocate(table, self._folder, str, place), place)
                if settings.simulator in self._started:
                    groups[name] = self._create(settings, place)
                elif settings.simulator not in self._study.external:
                    hint = suggest(settings.simulator, self._study.external)
                    raise InputError(f"{place}: simulator: there is no such [external]. {hint}")
        return groups

    def _start(self, name: str, table: Table, place: str, checking: bool) -> None:
        settings = External.parse(relocate_simulator(table, self._folder, str, place), place)
        if name in Simulators.model_fields or not re.fullmatch(r"\w+", name):
            raise InputError(
                f"{place}: the name is taken, or has more than letters, digits and _. Rename it."
            )
        if checking and settings.starter.connect:
            text = "is not checked, since a listening simulator serves only one run."
            warnings.warn(f"{place}: {text}", stacklevel=1)
            self.is_complete = False
            return
        own = settings.init.get("step_size")
        step = settings.step_size or (own if type(own) is int and own > 0 else None)
        clock, _ = self._stage.clock_with(step)
        init = self._keywords(settings.init, clock, f"{place}.init")
        with _refusal(place):
            factory = self._stage.start_with(_starter(settings.starter), name, init)
        if settings.initial_event is not None:
            self._stage.world.set_initial_event(name, settings.initial_event)
        tells_step = bool(step or own == {"study": "step_size"})
        is_apart = self._study.simulators.host("recorder") != "python"
        if is_apart and not tells_step and factory.type != "event-based":
            raise InputError(
                f"{place}: step_size: is missing, and a recorder in another process cannot find it "
                'out. Give it, or set simulators.recorder = "python".'
            )
        self._started[name] = _Started(factory, clock, tells_step)

    def _create(self, settings: Entities, place: str) -> Group:
        factory, clock, tells_step = self._started[settings.simulator]
        described: Any = factory.meta["models"]  # type: ignore[index]
        public = [name for name, model in described.items() if model.get("public", True)]
        if settings.model not in public:
            hint = suggest(settings.model, public)
            raise InputError(f"{place}: model: {settings.model!r} is not known. {hint}")
        known, at = described[settings.model].get("params", []), f"{place}.params"
        params = without_unknown_keys(settings.params, known, at, self._problems)
        params = self._keywords(params, clock, at)
        with _refusal(place):
            entities = getattr(factory, settings.model).create(settings.count, **params)
        if tells_step:
            # Connections look for it here, where it is also found for another process.
            for entity in entities:
                entity.extra_info = {"step_size": clock.step_size} | info_of(entity)
        group = Group(settings, entities)
        for name, values in settings.inputs.items():
            with self._problems.at(f"{place}.inputs"):
                self._feed(group, name, values, clock)
        for label in settings.record:
            with self._problems.at(f"{place}: record"):
                _record(group, label)
        attributes = {name for model in described.values() for name in model.get("attrs", [])}
        if not described[settings.model].get("any_inputs"):
            at = f"{place}.units"
            without_unknown_keys(settings.units, sorted(attributes), at, self._problems)
        return group

    def _feed(self, group: Group, name: str, values: Any, clock: Clock) -> None:
        stage, step = self._stage, clock.step_size
        if step not in self._feeders:
            settings = stage.clock_settings() | {"step_size": step}
            starter = PythonStarter(series.Simulator)
            self._feeders[step] = stage.start_with(starter, f"inputs-{step}", settings)
        values = expand(values, clock, clock.steps_until(stage.until), self._study.seed, name)
        source = self._feeders[step].Series(values=values, name=name, unit=group.unit(name))
        for entity in group.entities:
            connect(stage.world, source, entity, (series.VALUE.name, name))

    def _keywords(self, table: Table, clock: Clock, place: str) -> Table:
        seeds = self._study.seed, derived_seed(self._study.seed, place)
        return keywords(table, clock, self._stage.until, seeds, place)


def _record(group: Group, label: str) -> None:
    entities, child, output = group.entities, None, label
    if label not in entities[0].model_mock.output_attrs and re.match(r"[^[]+/", label):
        child, _, output = label.partition("/")
        entities = children(entities, child)
    for entity in entities:
        require_attribute(entity, output, "output")
    group.record(entities, output, child)


def _starter(given: Starter) -> ClassStarter | ProcessStarter | AddressStarter:
    starter: ClassStarter | ProcessStarter | AddressStarter
    if given.python is not None:
        starter = ClassStarter(given.python)
    elif given.connect is not None:
        starter = AddressStarter(given.connect, "Start it there first, so that it listens.")
    else:
        cure = f"Look at its output, or try its command in {given.cwd}."
        starter = ProcessStarter(given.words, cure, given.cwd, given.env, grace_s=3)
    starter.api_version = given.api_version
    return starter


@contextmanager
def _refusal(place: str) -> Iterator[None]:
    """A simulator has no way to mark an error as bad input, but before a run that is the rule."""
    try:
        yield
    except (Exception, SystemExit) as error:
        kind = "" if isinstance(error, InputError | RunError) else f"{type(error).__name__}: "
        raise InputError(f"{place}: {kind}{error}") from error
