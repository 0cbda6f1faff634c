"""The recorder's mosaik adapter."""

import math
from contextlib import ExitStack, suppress
from typing import Any

from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.errors import InputError
from mosaik_flex.base.locking import locked
from mosaik_flex.base.storage import WriteError
from mosaik_flex.core.attributes import Model
from mosaik_flex.core.bundles import NOWHERE, Picker, picker
from mosaik_flex.core.scheduler import Peer
from mosaik_flex.core.simulator import BaseSimulator
from mosaik_flex.recorder.backdating import Backdating
from mosaik_flex.recorder.parameters import EntityParameters, RecorderParameters
from mosaik_flex.recorder.sampling import Sampler
from mosaik_flex.recorder.writing import PARTS, PartWriter, remove_results, require_usable


class Simulator(BaseSimulator):
    """Records every attribute that is connected to a Recorder."""

    MODELS = (Model("Recorder", EntityParameters.model_fields, (), any_inputs=True),)
    EXTRA_METHODS = ("sample_every",)

    def __init__(self) -> None:
        super().__init__()
        self._writer: PartWriter | None = None
        self._lock = ExitStack()
        self._backdating = Backdating()
        self._places_in_row: dict[tuple[str, str], int] = {}
        self._picker: Picker | None = None

    def start(self, settings: dict[str, Any]) -> None:
        self._settings = RecorderParameters.parse(settings, self.sid)
        self._sampler = Sampler(self.clock.step_size)
        require_usable(self._settings.folder, self._settings.overwrite)

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        steps, rest = divmod(EntityParameters.parse(params, model).delay, self.clock.step_size)
        if rest:
            raise InputError(f"{model}: delay: give a multiple of {self.clock.step_size} ticks.")
        created = [self.register(model) for _ in range(num)]
        self._backdating.delays |= {entity["eid"]: steps for entity in created if steps}
        return created

    def sample_every(self, ticks: int) -> None:
        """Name the step of a source, which a recorder in a process of its own cannot find out."""
        self._sampler.every = math.gcd(self._sampler.every, ticks)

    def setup_done(self) -> None:
        super().setup_done()
        if own := Peer.hosting(self, self.sid):
            self._sampler.follow(source for source, shift in own.sources() if not shift)

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        if time == 0:
            self._sampler.until = max_advance
        self._time = time
        super().step(time, inputs, max_advance)
        return self._sampler.next_time

    def begin(self) -> None:
        assert self.steps is not None
        folder = self._settings.folder
        self._lock.enter_context(locked(folder / PARTS))
        require_usable(folder, self._settings.overwrite)
        # Not at start: a scenario that fails to build must not cost the earlier results.
        remove_results(folder)
        self._writer = PartWriter(folder, self.clock, self.steps, self._settings.part_steps)

    def advance(self, step: int, inputs: InputData) -> None:
        if (means := self._sampler.take(self._time, inputs)) is not None:
            for complete in self._backdating.add(step, means, step + 1 == self.steps):
                self._write(*complete)

    def _write(self, step: int, means: InputData) -> None:
        writer = self._writer
        assert writer is not None
        try:
            row = self._row(means)
        except KeyError:
            self._add_columns(means)
            writer.set_columns([f"{source}.{name}" for source, name in self._places_in_row])
            row = self._row(means)
        writer.append(row)

    def finalize(self) -> None:
        # Rows are left only after another error, which a full disk must not hide.
        with self._lock, suppress(WriteError):
            if self._writer is not None:
                for waiting in self._backdating.release():
                    self._write(*waiting)
                self._writer.flush()
        # Its buffer is large, and a study goes on to read the results.
        self._writer = None

    def _row(self, inputs: InputData) -> list[Any]:
        bundles = self._bundles
        if not bundles.carry(inputs):
            return self._arrange(inputs, None)
        self._picker = self._picker or picker(self._arrange(bundles.positions, NOWHERE))
        return bundles.pick(self._picker)

    def _arrange(self, inputs: InputData, absent: Any) -> list[Any]:
        places = self._places_in_row
        row: list[Any] = [absent] * len(places)
        for attributes in inputs.values():
            for name, sources in attributes.items():
                for source, value in sources.items():
                    row[places[source, name]] = value
        return row

    def _add_columns(self, inputs: InputData) -> None:
        keys = set(self._places_in_row)
        for attributes in inputs.values():
            keys.update((source, name) for name in attributes for source in attributes[name])
        self._places_in_row = {key: place for place, key in enumerate(sorted(keys))}
        self._picker = None
