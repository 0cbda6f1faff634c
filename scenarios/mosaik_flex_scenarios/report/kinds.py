"""Which resources the report sums into one kind."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

from mosaik_flex_scenarios.study.schema import Table

MOST_KINDS = 24
_MOST_PATTERNS = 12


def find_kinds(resources: Mapping[str, Table]) -> dict[str, list[str]]:
    """The resources of each kind, by the kind's name.

    A population is a kind, and so is each other resource if there are few. Of many, those with the
    same plugin and the same name but for its numbers are a kind, or else all of a plugin.
    """
    kinds = _grouped(resources, lambda name: name)
    if len(kinds) > MOST_KINDS:
        kinds = _grouped(resources, lambda name: re.sub(r"\d+", "*", name))
        if len(kinds) > _MOST_PATTERNS:
            kinds = _grouped(resources, lambda name: resources[name]["plugin"])
    return kinds


def _grouped(resources: Mapping[str, Table], kind_of: Callable[[str], str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name, resource in resources.items():
        groups[resource.get("population") or kind_of(name), resource["plugin"]].append(name)
    plugins = Counter(kind for kind, _ in groups)
    kinds = {}
    for (kind, plugin), names in groups.items():
        if len(names) == 1 and not resources[names[0]].get("population"):
            kinds[names[0]] = names
        else:
            kinds[kind if plugins[kind] == 1 else f"{kind} ({plugin})"] = names
    return kinds
