"""A grid's buses and branches as plain JSON, for the report's drawing."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mosaik.async_scenario import Entity

Position = tuple[float, float]
_MOST_COLUMNS = 20

BRANCH_ENDS = {
    "Line": ("from_bus", "to_bus"),
    "Transformer": ("hv_bus", "lv_bus"),
    "Transformer3w": ("hv_bus", "mv_bus", "lv_bus"),
}


def describe_topology(grid: "Entity") -> dict[str, Any]:
    buses = {bus.extra_info["index"]: bus for bus in grid.children if bus.type == "Bus"}
    branches = [child for child in grid.children if child.type in BRANCH_ENDS]
    ends = [[branch.extra_info[key] for key in BRANCH_ENDS[branch.type]] for branch in branches]
    positions = lay_out(
        {index: bus.extra_info["position"] for index, bus in buses.items()},
        [(first, other) for first, *rest in ends + grid.extra_info["couplers"] for other in rest],
        [child.extra_info["bus"] for child in grid.children if child.type == "ExternalGrid"],
    )
    return {
        "buses": [
            {
                "id": bus.full_id,
                "name": bus.extra_info["name"] or bus.eid,
                "x": positions[index][0],
                "y": positions[index][1],
                "kv": bus.extra_info["nominal voltage [kV]"],
            }
            for index, bus in buses.items()
        ],
        "branches": [
            {
                "id": branch.full_id,
                "name": branch.extra_info["name"] or branch.eid,
                "kind": "line" if branch.type == "Line" else "transformer",
                "from": buses[sides[0]].full_id,
                "to": buses[sides[1]].full_id,
                "rating_mva": branch.extra_info["rating_mva"] or 0.0,
            }
            for branch, sides in zip(branches, ends, strict=True)
        ],
        "couplers": [[buses[bus].full_id for bus in pair] for pair in grid.extra_info["couplers"]],
    }


def lay_out(
    given: dict[int, Position | None], edges: Iterable[tuple[int, int]], roots: list[int]
) -> dict[int, Position]:
    """The given positions if each bus has one. Otherwise trees that start at the roots."""
    known = {bus: (spot[0], spot[1]) for bus, spot in given.items() if spot is not None}
    if len(known) == len(given) and len(set(known.values())) > 1:
        return known
    neighbours = defaultdict(list)
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    depth: dict[int, int] = {}
    positions: dict[int, Position] = {}
    column = 0
    for root in (*roots, *given):
        if root in depth:
            continue
        children = _spanning_tree(root, neighbours, depth)
        # A bus stands above its first child, so a feeder runs straight down.
        stack = [root]
        while stack:
            bus = stack.pop()
            positions[bus] = (float(column), float(-depth[bus]))
            stack += reversed(children[bus])
            column += not children[bus]
    return positions if column <= _MOST_COLUMNS else _in_rings(positions, column)


def _in_rings(hanging: dict[int, Position], columns: int) -> dict[int, Position]:
    """A wide tree bent around its root. Hanging, its feeders' first lines would hide each other."""
    widths = Counter(-y for _, y in hanging.values())
    fork = min(depth for depth, width in widths.items() if width > 1)
    positions = {}
    for bus, (x, y) in hanging.items():
        radius = -y + (1 + max(widths) / 3 if -y >= fork else 0)
        angle = 2 * math.pi * x / columns
        positions[bus] = (radius * math.sin(angle), -radius * math.cos(angle))
    return positions


def _spanning_tree(
    root: int, neighbours: dict[int, list[int]], depth: dict[int, int]
) -> dict[int, list[int]]:
    """Each bus's children, breadth first. Enters the buses in `depth`."""
    children = defaultdict(list)
    depth[root] = 0
    queue = deque([root])
    while queue:
        bus = queue.popleft()
        for other in neighbours[bus]:
            if other not in depth:
                depth[other] = depth[bus] + 1
                children[bus].append(other)
                queue.append(other)
    return children
