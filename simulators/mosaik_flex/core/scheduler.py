"""What mosaik's scheduler knows of when simulators step.

mosaik's simulator API does not tell a simulator the steps of its partners, so this module reads
them from the world. No other does. It works only in the process that runs the world.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mosaik.async_scenario import Entity
    from mosaik_api_v3 import Simulator


def info_of(entity: "Entity") -> dict[str, Any]:
    """What a simulator said of its entity. Other people's simulators may say nothing."""
    return entity.extra_info if isinstance(entity.extra_info, dict) else {}


class Peer:
    """A started simulator. Times are mosaik ticks, and known only while the world runs."""

    def __init__(self, factory: Any, entity: "Entity | None" = None) -> None:
        self._factory, self._world, self._entity = factory, factory._world, entity
        self.sid: str = factory._sid
        self.kind: str = factory.type
        self.methods: Any = factory.call
        """Its extra methods, as coroutine functions."""
        self.is_ours = "hold_input" in self.methods
        self.records = "sample_every" in self.methods
        """Whether it is our recorder, which averages by itself."""
        self.is_cached: bool = self._world.use_cache

    @classmethod
    def of(cls, entity: "Entity") -> "Peer":
        return cls(entity.model_mock._factory, entity)

    @classmethod
    def started(cls, factory: Any) -> "Peer":
        """From what `start` of a `World` or an `AsyncWorld` returned."""
        return cls(vars(factory).get("_async_model_factory", factory))

    @classmethod
    def hosting(cls, simulator: "Simulator", sid: str) -> "Peer | None":
        """A simulator's view of itself, unless it runs in a process of its own."""
        world = getattr(getattr(simulator.mosaik, "_remote", simulator.mosaik), "world", None)
        return None if world is None else cls(world._factories[sid])

    @property
    def info(self) -> dict[str, Any]:
        """The `extra_info` of the entity in question, or else of its first."""
        entity = self._entity or next(iter(self._factory.entities.values()), None)
        return {} if entity is None else info_of(entity)

    @property
    def local(self) -> Any:
        """The simulator itself, or None if it runs in another process."""
        return getattr(self._factory._proxy, "sim", None)

    @property
    def step_size(self) -> int | None:
        """As far as it tells. For another package's simulator, that is only a hint."""
        hints = (getattr(self.local, name, None) for name in ("step_size", "_step_size"))
        sizes = (self.info.get("step_size"), *hints)
        return next((size for size in sizes if type(size) is int and size > 0), None)

    @cached_property
    def _runner(self) -> Any:
        return self._world.compile(use_cache=True)[self.sid]

    @property
    def now(self) -> int:
        """The time of the step that it is taking."""
        return int(self._runner.current_step.time)

    @property
    def before(self) -> int:
        """The time of the last step that it completed, or -1."""
        return int(self._runner.last_step.time)

    @property
    def end(self) -> int:
        """The time at which the run ends."""
        return int(self._world.until)

    def next_step(self, time: int) -> int | None:
        """When it steps after a time that it has passed. None if not before the end."""
        runner = self._runner
        planned = [runner.current_step, *runner.next_steps[:1]]
        if self.kind != "time-based":
            planned.append(runner.progress.time)
        times = [*(step.time for step in planned if step is not None), *(runner.outputs or ())]
        return min((each for each in times if time < each < self.end), default=None)

    def outputs(self, until: int) -> Iterator[tuple[int, dict[str, dict[str, Any]]]]:
        """Its cached outputs up to a time, the latest first.

        mosaik keeps them back to the last step of whichever simulator is furthest behind.
        """
        return (item for item in reversed(self._runner.outputs.items()) if item[0] <= until)

    def sources(self) -> Iterator[tuple["Peer", int]]:
        """The simulators that feed it, each with the least time shift of its connections."""
        for source, delays in self._runner.input_delays.items():
            shift = min(delay.tiers[0] for delay in delays.durations)
            yield Peer(self._world._factories[source.sid]), shift

    def connections(self, source: "Peer") -> Iterator[tuple[Any, int]]:
        """Its connections from a source's persistent outputs, each with its time shift.

        One has a `src_port` and a `dest_port`, both (entity id, attribute), and a `transform`.
        """
        for (runner, delay), connections in self._runner.pulled_inputs.items():
            if runner.sid == source.sid:
                yield from ((connection, delay.tiers[0]) for connection in connections)
