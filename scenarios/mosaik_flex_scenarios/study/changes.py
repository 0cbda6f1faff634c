"""Changes to a study by dotted key, as `--set`, variants and sweeps give them."""

import tomllib
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex_scenarios.study.draws import KINDS
from mosaik_flex_scenarios.study.schema import Table

# A table with one of these keys is one value, which replaces the old one whole.
_VALUE_KEYS = frozenset(
    {"file", "synthetic", "simbench", "python", "cmd", "connect", "study", *KINDS}
)


def dotted(changes: Mapping[str, Any], prefix: str = "") -> Table:
    """TOML reads `a.b = 1` as nested tables. Turn those back into dotted keys."""
    flat: Table = {}
    for key, value in changes.items():
        if isinstance(value, Mapping) and value and not _VALUE_KEYS & set(value):
            flat |= dotted(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def changed(table: Table, changes: Mapping[str, Any]) -> Table:
    """A copy of a study's table with the changes made."""
    table = deepcopy(table)
    flat = dotted(changes)
    for key, value in flat.items():
        _require_resource(table, key, flat)
        _set(table, key.split("."), deepcopy(value), key)
    return table


def repointed(table: Table, changes: Mapping[str, Any], target: Table) -> Table:
    """The changes, amended so that they also give `table` the texts, such as paths, of `target`."""
    flat = deepcopy(dotted(changes))
    for key, text in _other_texts(changed(table, flat), target, ""):
        if any(key.startswith(f"{whole}.") for whole in flat):
            _set(flat, key.split("."), text, key)
        else:
            flat[key] = text
    return flat


def parse_assignment(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, where the value is TOML, or else plain text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{text!r} is not KEY=VALUE. Write it like days=7.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if value.lstrip().startswith(("[", "{")):
            raise InputError(
                f"{key}: {value:.80} is no TOML. Write a list like [1, 2] and a table like "
                '{ file = "prices.csv" }.'
            ) from None
        return key.strip(), value.strip()


def _other_texts(old: Any, new: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(old, list) and isinstance(new, list):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        for name in new:
            yield from _other_texts(old.get(name), new[name], f"{key}.{name}" if key else name)
    elif isinstance(new, str) and new != old:
        yield key, new


def _require_resource(table: Table, key: str, changes: Table) -> None:
    """A misspelt name would otherwise make a new resource."""
    section, _, rest = key.partition(".")
    names = table.get("resources", {})
    if section != "resources" or not rest or not isinstance(names, dict):
        return
    name = rest.partition(".")[0]
    known = any(f"{rest}.".startswith(f"{other}.") for other in names)
    if not known and f"resources.{name}.plugin" not in changes:
        raise InputError(f"{key}: the study has no resource {name!r}. {suggest(name, names)}")


def _set(node: Any, parts: list[str], value: Any, key: str) -> None:
    place: Any
    if isinstance(node, list):
        if not parts[0].isdecimal() or int(parts[0]) >= len(node):
            raise InputError(
                f"{key}: {parts[0]!r} stands where a list is. Give a number below {len(node)}."
            )
        place, rest = int(parts[0]), parts[1:]
    elif isinstance(node, dict):
        # Users' names may hold dots.
        length = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in node), 1)
        place, rest = ".".join(parts[:length]), parts[length:]
        if rest:
            node.setdefault(place, {})
    else:
        raise InputError(f"{key}: {node!r} stands where a table is needed. Set the whole value.")
    if rest:
        _set(node[place], rest, value, key)
    else:
        node[place] = value
