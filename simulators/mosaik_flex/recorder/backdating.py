"""Store values that arrive late in the row of the time that they tell of."""

from collections import deque
from collections.abc import Iterator

from mosaik_api_v3.types import InputData


class Backdating:
    """Holds each step's inputs back until those of the latest Recorder have come."""

    def __init__(self) -> None:
        self.delays: dict[str, int] = {}
        """In steps, by the id of each Recorder that has one."""
        self._rows: deque[tuple[int, InputData]] = deque()

    def add(self, step: int, inputs: InputData, is_last: bool) -> Iterator[tuple[int, InputData]]:
        """The steps that are now complete, each with its inputs."""
        if not self.delays:
            yield step, inputs
            return
        self._rows.append((step, {}))
        for eid, attributes in inputs.items():
            if (delay := self.delays.get(eid, 0)) <= step:
                # mosaik may use its own dicts again.
                copy = {name: dict(sources) for name, sources in attributes.items()}
                self._rows[-1 - delay][1][eid] = copy
        yield from self.release(0 if is_last else max(self.delays.values()))

    def release(self, keep: int = 0) -> Iterator[tuple[int, InputData]]:
        while len(self._rows) > keep:
            yield self._rows.popleft()
