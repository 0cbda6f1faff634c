"""Sample sources that step faster than the recorder, and average them over its step."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from mosaik_api_v3.types import InputData

from mosaik_flex.core.links import mean_over_time
from mosaik_flex.core.scheduler import Peer


class Sampler:
    """Has the recorder step whenever a source does."""

    def __init__(self, step_size: int) -> None:
        self.every = self.until = self._step_size = step_size
        self.next_time = 0
        self._sources: list[Peer] = []
        self._samples: dict[tuple[str, str, str], list[tuple[int, Any]]] = {}

    def follow(self, sources: Iterable[Peer]) -> None:
        """Our own simulators keep their step. Others are asked for their next one each time."""
        for source in sources:
            if source.is_ours:
                self.every = math.gcd(self.every, source.step_size or 0)
            elif source.kind != "event-based":
                self._sources.append(source)

    def take(self, time: int, inputs: InputData) -> InputData | None:
        """Add a sample. With the last of a step, return each number's mean over the step."""
        times = filter(None, (source.next_step(time) for source in self._sources))
        self.next_time = min([time - time % self.every + self.every, *times])
        is_last = self.next_time % self._step_size == 0 or self.next_time >= self.until
        if is_last and time % self._step_size == 0:
            return inputs
        ticks = min(self.next_time, self.until) - time
        for eid, attributes in inputs.items():
            for name, sources in attributes.items():
                for source, value in sources.items():
                    self._samples.setdefault((eid, name, source), []).append((ticks, value))
        if not is_last:
            return None
        means: InputData = {}
        for (eid, name, source), samples in self._samples.items():
            means.setdefault(eid, {}).setdefault(name, {})[source] = _mean(samples)
        self._samples = {}
        return means


def _mean(samples: list[tuple[int, Any]]) -> Any:
    """The mean of the numbers among them. Of other values, the last."""
    numbers = [(ticks, value) for ticks, value in samples if isinstance(value, Real)]
    return mean_over_time(numbers) if numbers else samples[-1][1]
