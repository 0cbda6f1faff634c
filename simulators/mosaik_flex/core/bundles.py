"""Many connections between two simulators, carried through mosaik as one list.

mosaik spends about a microsecond on each connection in each step, more than most entities take.
A `Bundle` entity stands at either end. The receiver unpacks the list into the inputs that the
single connections would have given, so no model knows the difference.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.core.attributes import Attribute, Model

VALUES = Attribute("values", "both", "", "One value for each connection")
BUNDLE = Model("Bundle", ("sends", "receives"), (VALUES,))
NOWHERE = -1
"""The position of a value that no bundle brings."""
Places = Mapping[str, tuple[Mapping[str, list[Any]], int]]
"""By entity id: the outputs of its model, and its index in each."""


class Bundles:
    """A simulator's ends of bundles."""

    def __init__(self, places: Places) -> None:
        self._places = places
        self.sent: dict[str, list[tuple[Mapping[str, list[Any]], str, list[int]]]] = {}
        self._received: dict[str, tuple[list[dict[str, Any]], list[str]]] = {}
        self._inputs: InputData = {}
        self.positions: InputData = {}
        """Shaped like the inputs, with each value's position for `pick` in its place."""
        self._values: list[Any] = []
        self._unpacked: InputData | None = None
        self._mixed: set[str] = set()

    def add(
        self, sends: Sequence[Sequence[str]] = (), receives: Sequence[Sequence[str]] = ()
    ) -> CreateResult:
        """One end: of (entity id, output), or of (entity id, input, the source's full id)."""
        eid, places = f"{BUNDLE.name}-{len(self.sent) + len(self._received)}", self._places
        if sends:
            self.sent[eid] = []
            for (_, name), run in groupby(sends, lambda port: (id(places[port[0]][0]), port[1])):
                own = [places[port[0]] for port in run]
                self.sent[eid].append((own[0][0], name, [index for _, index in own]))
        else:
            slots = [self._inputs.setdefault(e, {}).setdefault(name, {}) for e, name, _ in receives]
            first = sum(len(sources) for _, sources in self._received.values())
            for position, (target, name, source) in enumerate(receives, first):
                self.positions.setdefault(target, {}).setdefault(name, {})[source] = position
            self._received[eid] = slots, [source for _, _, source in receives]
        return {"eid": eid, "type": BUNDLE.name}

    def pack(self, eid: str) -> dict[str, list[Any]]:
        """The output of a sending end."""
        values: list[Any] = []
        for outputs, name, indices in self.sent[eid]:
            column = outputs[name]
            values += [column[index] for index in indices]
        return {VALUES.name: values}

    def unpack(self, inputs: InputData) -> InputData:
        """A step's inputs with each bundle taken apart. The next step reuses the dicts."""
        if not self._received:
            return inputs
        self._unpacked = unpacked = dict(self._inputs)
        self._values, self._mixed = [], set()
        for eid, ends in self._received.items():
            (values,) = inputs[eid][VALUES.name].values()
            self._values += values
            for slot, source, value in zip(*ends, values, strict=True):
                slot[source] = value
        self._values.append(None)
        for eid, attributes in inputs.items():
            if eid not in self._received:
                own = unpacked.get(eid, {})
                both = {
                    name: own.get(name, {}) | sources
                    for name, sources in attributes.items()
                    if not sources.items() <= own.get(name, {}).items()
                }
                unpacked[eid] = own | both
                self._mixed.update(both)
        return unpacked

    def carry(self, inputs: InputData, name: str | None = None) -> bool:
        """Whether bundles brought all that these inputs hold, or all of one attribute."""
        return inputs is self._unpacked and not (name in self._mixed if name else self._mixed)

    def pick(self, positions: list[int], absent: Any = None) -> list[Any]:
        """This step's values at those positions, much faster than a walk through the inputs."""
        values = self._values
        values[NOWHERE] = absent
        return [values[position] for position in positions]
