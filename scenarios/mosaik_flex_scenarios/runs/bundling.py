"""A mosaik World that joins the connections between two of our simulators into one."""

from typing import Any, NamedTuple

import mosaik
from mosaik.async_scenario import Entity

from mosaik_flex.core.bundles import VALUES


class _Connection(NamedTuple):
    source: Entity
    output: str
    target: Entity
    input: str
    initial: Any


class BundlingWorld(mosaik.World):
    """Holds back plain connections between the simulators in `bundled`, until it runs."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.bundled: dict[str, Any] = {}
        """By id, the simulators that were started with `bundles=True`. All have the same step."""
        self._waiting: dict[tuple[str, str, bool], list[_Connection]] = {}

    def connect(self, src: Entity, dest: Entity, *attr_pairs: Any, **options: Any) -> None:
        shifted, initial = options.get("time_shifted", False), options.get("initial_data") or {}
        pairs = [(each, each) if isinstance(each, str) else each for each in attr_pairs]
        is_plain = (
            src.sid in self.bundled
            and dest.sid in self.bundled
            and options.keys() <= {"time_shifted", "initial_data"}
            and isinstance(shifted, bool)
            and all(
                output in src.model_mock.output_attrs
                and name in dest.model_mock.input_attrs
                and (initial.get(output) is not None) == shifted
                for output, name in pairs
            )
        )
        key = src.sid, dest.sid, shifted
        # The first of each bundle goes to mosaik too, which then finds loops and names their ends.
        if not is_plain or key not in self._waiting:
            super().connect(src, dest, *attr_pairs, **options)
        if is_plain:
            self.entity_graph.add_edge(src.full_id, dest.full_id)
            for output, name in pairs:
                connection = _Connection(src, output, dest, name, initial.get(output))
                self._waiting.setdefault(key, []).append(connection)

    def connect_bundles(self) -> None:
        """Make the connections that were held back."""
        for (sender, receiver, shifted), waiting in self._waiting.items():
            waiting.sort(key=lambda each: (each.source.type, each.output))
            sends = [(each.source.eid, each.output) for each in waiting]
            receives = [(each.target.eid, each.input, each.source.full_id) for each in waiting]
            super().connect(
                self.bundled[sender].Bundle(sends=sends),
                self.bundled[receiver].Bundle(receives=receives),
                VALUES.name,
                time_shifted=shifted,
                initial_data={VALUES.name: [each.initial for each in waiting]} if shifted else {},
            )
        self._waiting.clear()

    def run(self, *args: Any, **options: Any) -> None:
        self.connect_bundles()
        super().run(*args, **options)
