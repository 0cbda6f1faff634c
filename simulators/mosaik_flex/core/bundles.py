"""Many connections between two simulators, carried through mosaik as one list.

mosaik spends about a microsecond on each connection in each step, more than most entities take.
A `Bundle` entity stands at either end. The receiver unpacks the list into the inputs that the
single connections would have given, so no model knows the difference.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, cast

from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.core.attributes import Attribute, Model

VALUES = Attribute("values", "both", "", "One value for each connection")
BUNDLE = Model("Bundle", ("sends", "receives"), (VALUES,))
NOWHERE = -1
"""The position of a value that no bundle brings."""
Places = Mapping[str, tuple[Mapping[str, list[Any]], int]]
"""By entity id: the outputs of its model, and its index in each."""
Picker = Callable[[list[Any]], list[Any]]


def picker(positions: list[int]) -> Picker:
    """Takes the values at those positions from a list. Most lie in a row, and make a slice."""
    first = positions[0] if positions else 0
    if positions == list(range(first, first + len(positions))) and first != NOWHERE:
        return itemgetter(slice(first, first + len(positions)))
    # With a single position, itemgetter would return the bare value.
    take = itemgetter(*positions, 0)
    return lambda values: list(take(values)[:-1])


class Unpacked(Mapping[str, dict[str, Any]]):
    """Inputs by entity id. Most are read by position, so an entity's dicts are made on demand."""

    def __init__(self, positions: InputData, names: set[str], values: list[Any]) -> None:
        self._positions, self._values = positions, values
        self._made: InputData = {}
        self.names = set(names)
        """Of the attributes that some entity receives."""
        self.mixed: set[str] = set()
        """Of those that single connections bring too."""

    def add(self, eid: str, attributes: dict[str, Any]) -> None:
        """Take in what single connections have brought, unless a bundle has the same."""
        bundled = self._positions.get(eid, {})
        for name, sources in attributes.items():
            places = bundled.get(name, {})
            known = {source: self._values[places[source]] for source in sources if source in places}
            if known != sources:
                own = self._made[eid] = self.get(eid, {})
                own[name] = own.get(name, {}) | sources
                self.mixed.add(name)
        self.names |= self.mixed

    def __getitem__(self, eid: str) -> dict[str, Any]:
        if eid not in self._made:
            values = self._values
            self._made[eid] = {
                name: {source: values[position] for source, position in places.items()}
                for name, places in self._positions[eid].items()
            }
        return self._made[eid]

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions | self._made)

    def __len__(self) -> int:
        return len(self._positions | self._made)


def attribute_names(inputs: InputData) -> set[str]:
    """Those that some entity receives."""
    return inputs.names if isinstance(inputs, Unpacked) else set().union(*inputs.values())


class Bundles:
    """A simulator's ends of bundles."""

    def __init__(self, places: Places) -> None:
        self._places = places
        self.sent: dict[str, list[tuple[Mapping[str, list[Any]], str, Picker]]] = {}
        self._received: dict[str, int] = {}
        """The length of each."""
        self._names: set[str] = set()
        self.positions: InputData = {}
        """Shaped like the inputs, with each value's position for `pick` in its place."""
        self._values: list[Any] = []
        self._unpacked: Unpacked | None = None

    def add(
        self, sends: Sequence[Sequence[str]] = (), receives: Sequence[Sequence[str]] = ()
    ) -> CreateResult:
        """One end: of (entity id, output), or of (entity id, input, the source's full id)."""
        eid, places = f"{BUNDLE.name}-{len(self.sent) + len(self._received)}", self._places
        if sends:
            self.sent[eid] = []
            for (_, name), run in groupby(sends, lambda port: (id(places[port[0]][0]), port[1])):
                own = [places[port[0]] for port in run]
                self.sent[eid].append((own[0][0], name, picker([index for _, index in own])))
        else:
            first = sum(self._received.values())
            for position, (target, name, source) in enumerate(receives, first):
                self.positions.setdefault(target, {}).setdefault(name, {})[source] = position
                self._names.add(name)
            self._received[eid] = len(receives)
        return {"eid": eid, "type": BUNDLE.name}

    def pack(self, eid: str) -> dict[str, list[Any]]:
        """The output of a sending end."""
        values: list[Any] = []
        for outputs, name, take in self.sent[eid]:
            values += take(outputs[name])
        return {VALUES.name: values}

    def unpack(self, inputs: InputData) -> InputData:
        """A step's inputs as if each bundle were single connections."""
        if not self._received:
            return inputs
        self._values = []
        for eid in self._received:
            (values,) = inputs[eid][VALUES.name].values()
            self._values += values
        self._values.append(None)
        self._unpacked = unpacked = Unpacked(self.positions, self._names, self._values)
        for eid, attributes in inputs.items():
            if eid not in self._received:
                unpacked.add(eid, attributes)
        return cast(InputData, unpacked)

    def carry(self, inputs: object, name: str | None = None) -> bool:
        """Whether bundles brought all that these inputs hold, or all of one attribute."""
        if self._unpacked is None or inputs is not self._unpacked:
            return False
        return name not in self._unpacked.mixed if name else not self._unpacked.mixed

    def pick(self, take: Picker, absent: Any = None) -> list[Any]:
        """Some of this step's values by position, much faster than a walk through the inputs."""
        self._values[NOWHERE] = absent
        return take(self._values)
