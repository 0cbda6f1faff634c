"""The base of every simulator: clock, entities, inputs and outputs."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar

import mosaik_api_v3
import numpy as np
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.inputs import InputFiles
from mosaik_flex.base.limits import MAX_ENTITIES, MAX_STEPS
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.attributes import Attribute, Model
from mosaik_flex.core.bundles import BUNDLE, NOWHERE, Bundles, Picker, picker
from mosaik_flex.core.clocks import default_step_size, warn_of_other_date
from mosaik_flex.core.links import link_plain_connections
from mosaik_flex.core.live import LiveInputs
from mosaik_flex.core.profile import Profile
from mosaik_flex.core.scheduler import Peer
from mosaik_flex.core.serving import serve

_EXTRA_METHODS = ("summary", "input_files", "hold_input", "return_errors")


class ClockParameters(Parameters):
    """What every simulator takes at its start. `Clock.of` checks the values."""

    start_date: Any = None
    """When step 0 begins, in ISO 8601. By default 2024-01-01 UTC."""
    step_size: Any = None
    """mosaik ticks in a step; the world's `time_resolution` gives the seconds in a tick. By default
    as many as make 900 s."""
    timezone: Any = None
    """The IANA zone of a `start_date` without an offset, and of local times in files. By default
    UTC."""
    until: Any = None
    """The run's length in ticks. With it, a series that is too short is refused when its entity is
    created; without it, just before the first step."""


class _Outputs(dict[str, list[Any]]):
    """One list for each attribute. A deferred one is computed when it is first asked for."""

    def __init__(self) -> None:
        self.deferred: dict[str, Callable[[], list[Any]]] = {}

    def __missing__(self, name: str) -> list[Any]:
        self[name] = self.deferred[name]()
        return self[name]


@dataclass
class Entities:
    """The entities of one model, and their outputs with one list for each attribute."""

    model: Model
    sid: str
    live: LiveInputs
    bundles: Bundles
    eids: list[str] = field(default_factory=list)
    outputs: _Outputs = field(default_factory=_Outputs)
    _pickers: dict[str, Picker | None] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.eids)

    def publish(self, attribute: Attribute, values: Any) -> None:
        """Set an output of all entities, from an array or from a new list of plain JSON values."""
        self.outputs[attribute.name] = values.tolist() if isinstance(values, np.ndarray) else values

    def defer(self, attribute: Attribute, compute: Callable[[], list[Any]]) -> None:
        """Publish an output that is costly, and computed only if it is connected."""
        self.outputs.pop(attribute.name, None)
        self.outputs.deferred[attribute.name] = compute

    def gather(self, inputs: InputData, attribute: Attribute, absent: Any = None) -> list[Any]:
        """An input of all entities, with `absent` where nothing came."""
        name = attribute.name
        values: list[Any] = [absent] * len(self.eids)
        if self.live.lacks(inputs, name):
            return values
        if self.bundles.carry(inputs, name) and (take := self._picker(name)):
            return self.bundles.pick(take, absent)
        with suppress(KeyError, ValueError):  # Quicker, where each has just one source.
            return [value for eid in self.eids for (value,) in [inputs[eid][name].values()]]
        for index, eid in enumerate(self.eids):
            received = inputs.get(eid)
            if received and (sources := received.get(name)):
                if len(sources) == 1:
                    (values[index],) = sources.values()
                else:
                    values[index] = self._combine(eid, attribute, sources)
        return values

    def numbers(self, inputs: InputData, attribute: Attribute, default: float = math.nan) -> Floats:
        """A numeric input of all entities, with `default` where nothing, None or NaN came."""
        if self.live.lacks(inputs, attribute.name):
            return np.full(len(self.eids), float(default))
        values = self.gather(inputs, attribute)
        try:
            numbers = np.fromiter(values, np.float64, len(values))
        except (TypeError, ValueError):
            index = next(i for i, v in enumerate(values) if not isinstance(v, int | float | None))
            raise InputError(
                f"{self.sid}.{self.eids[index]}: {attribute.name} received {values[index]!r:.60}. "
                "Connect it to a number."
            ) from None
        numbers[np.isnan(numbers)] = default
        return numbers

    def values_ahead(self, inputs: InputData, attribute: Attribute, index: int) -> Floats | None:
        """One entity's live input as values from this step on, or None if nothing came.

        Several sources are added step by step, and a shorter one holds its last value.
        """
        if self.live.lacks(inputs, attribute.name):
            return None
        eid = self.eids[index]
        sources = inputs.get(eid, {}).get(attribute.name, {})
        if len(sources) > 1 and attribute.combine is None:
            self._combine(eid, attribute, sources)
        place = f"{self.sid}.{eid}: {attribute.name}"
        return self.live.values((eid, attribute.name), sources, place)

    def _picker(self, name: str) -> Picker | None:
        """For that input of each entity, as bundles bring it. None if one has several sources."""
        if name not in self._pickers:
            found = [self.bundles.positions.get(eid, {}).get(name, {}) for eid in self.eids]
            firsts = [next(iter(sources.values()), NOWHERE) for sources in found]
            has_several = any(len(sources) > 1 for sources in found)
            self._pickers[name] = None if has_several else picker(firsts)
        return self._pickers[name]

    def _combine(self, eid: str, attribute: Attribute, sources: Mapping[str, Any]) -> Any:
        if attribute.combine is None:
            raise InputError(
                f"{self.sid}.{eid}: {attribute.name} has several sources "
                f"({', '.join(sorted(sources))}). Connect only one."
            )
        # Sorted, so that a sum does not depend on which process answered first.
        values = [value for _, value in sorted(sources.items()) if value is not None]
        return attribute.combine(values) if values else None


class BaseSimulator(mosaik_api_v3.Simulator):
    """A time-based simulator. A subclass gives `MODELS`, `make` and `advance`."""

    MODELS: ClassVar[tuple[Model, ...]]
    EXTRA_METHODS: ClassVar[tuple[str, ...]] = ()

    sid: str
    clock: Clock
    steps: int | None
    """The length of the run: known from `until` at start, or else from the first step on."""

    def __init__(self) -> None:
        super().__init__(
            {
                "type": "time-based",
                "models": {model.name: model.describe() for model in self.MODELS},
                "extra_methods": [*_EXTRA_METHODS, *self.EXTRA_METHODS],
            }
        )
        self.entities: dict[str, Entities] = {}
        self._places: dict[str, tuple[dict[str, list[Any]], int]] = {}
        self._bundles = Bundles(self._places)
        self._profiles: list[Profile] = []
        self._begun = False
        self._input_files = InputFiles()
        self.returns_errors = False

    def start(self, settings: dict[str, Any]) -> None:
        """Validate the simulator's own start parameters."""
        Parameters.parse(settings, self.sid)

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        """Validate `params`, and `register` that many entities."""
        raise NotImplementedError

    def begin(self) -> None:
        """Called before step 0, when all entities exist and `steps` is known."""

    def advance(self, step: int, inputs: InputData) -> None:
        """Carry out one step, and `publish` every output."""
        raise NotImplementedError

    def summary(self) -> dict[str, dict[str, Any]]:
        """Key figures of the run so far by entity id, as plain JSON. Keys end in their unit."""
        return {}

    def input_files(self) -> list[dict[str, Any]]:
        """What was inferred about each file that `start` and `make` have read, as plain JSON."""
        return self._input_files.entries()

    def hold_input(self, eid: str, name: str, source: str) -> None:
        """Keep the value that an entity's input gets from that source until the next comes."""
        self._live.hold((eid, name), source)

    def return_errors(self) -> None:
        """In a process of its own, answer with an error rather than end with it."""
        self.returns_errors = True

    def register(self, model: str, eid: str | None = None, **info: Any) -> CreateResult:
        """Add an entity. `info` and the clock become its `extra_info` in the scenario."""
        entities = self.entities[model]
        eid = eid or f"{model}-{len(entities)}"
        self._places[eid] = (entities.outputs, len(entities))
        entities.eids.append(eid)
        start = self.clock.label(0) if self.clock.dated else None
        extra_info = {"step_size": self.clock.step_size, "start_date": start, **info}
        return {"eid": eid, "type": model, "extra_info": extra_info}

    def cover(self, *profiles: Profile) -> None:
        """Have the run refused, as soon as its length is known, if it outlasts a profile."""
        for profile in profiles:
            if self.steps is not None:
                profile.require(self.steps, self.clock)
            elif not profile.constant:
                self._profiles.append(profile)

    def init(self, sid: str, time_resolution: float = 1.0, **settings: Any) -> Meta:
        self.sid = sid
        if settings.pop("bundles", False):
            self.meta["models"][BUNDLE.name] = BUNDLE.describe()
        given = ClockParameters.take(settings, sid)
        step_size = given.step_size
        if step_size is None:
            step_size = default_step_size(sid, time_resolution)
        self.clock = Clock.of(given.start_date, step_size, time_resolution, given.timezone)
        self.steps = None if given.until is None else self._count_steps(given.until)
        self._live = LiveInputs(self.clock)
        self.entities = {m.name: Entities(m, sid, self._live, self._bundles) for m in self.MODELS}
        with self._input_files.recording():
            self.start(settings)
        return self.meta

    # Positional, because an entity may have a parameter that is called `model` too.
    def create(self, num: int, model: str, /, **model_params: Any) -> list[CreateResult]:  # type: ignore[override]
        if model not in self.entities:
            if model == BUNDLE.name:
                return [self._bundles.add(**model_params)]
            raise InputError(f"{self.sid} has no model {model!r}. {suggest(model, self.entities)}")
        if len(self._places) + num > MAX_ENTITIES:
            raise InputError(
                f"{self.sid}: {num:,} more entities exceed the limit of {MAX_ENTITIES:,}. "
                "Create fewer and scale them up."
            )
        with self._input_files.recording():
            return self.make(num, model, model_params)

    def setup_done(self) -> None:
        if own := Peer.hosting(self, self.sid):
            for source, _ in own.sources():
                warn_of_other_date(source, own)
            if not own.records:
                link_plain_connections(own)

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        if not self._begun:
            # Nothing can wake a time-based simulator early, so max_advance is the run's end.
            self.steps = max(self.steps or 0, self._count_steps(max(max_advance, 1)))
            self.cover(*self._profiles)
            self.begin()
            self._begun = True
        step = time // self.clock.step_size
        self.advance(step, self._live.complete(step, self._bundles.unpack(inputs)))
        return time + self.clock.step_size

    def get_data(self, outputs: OutputRequest) -> OutputData:
        data: OutputData = {}
        for eid, names in outputs.items():
            if eid in self._bundles.sent:
                data[eid] = self._bundles.pack(eid)
                continue
            columns, index = self._places[eid]
            try:
                data[eid] = {name: columns[name][index] for name in names}
            except KeyError as error:
                raise InputError(
                    f"{self.sid}.{eid} has no output {error}. {suggest(error.args[0], columns)}"
                ) from None
        return data

    def _count_steps(self, until: object) -> int:
        if not isinstance(until, int) or until < 1:
            raise InputError(f"until: is {until!r}. Give the run's length in whole mosaik ticks.")
        steps = self.clock.steps_until(until)
        if steps > MAX_STEPS:
            raise InputError(
                f"{self.sid}: a run of {steps:,} steps exceeds the limit of {MAX_STEPS:,}. "
                "Shorten it or use a longer step."
            )
        return steps

    @classmethod
    def serve(cls) -> None:
        """Run as a process of its own, at the address on the command line."""
        serve(cls())
