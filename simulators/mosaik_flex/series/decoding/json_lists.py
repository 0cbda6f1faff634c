"""The lists in a JSON file as rows of cells."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from mosaik_flex.base.errors import InputError
from mosaik_flex.series.decoding.documents import parse_json
from mosaik_flex.series.decoding.files import PathLike
from mosaik_flex.series.parsing.cells import Rows, StoredNumber, check_shape
from mosaik_flex.series.parsing.stamps import is_stamp

Keys = tuple[str, ...]

# A comment before it is an error that the JSON parser names best.
JSON = re.compile(r"""(?:(?:```|/[/*]).*\n)?\s*(\{\s*["}]|\[\s*([\[{"]|-?[0-9.]+\s*,))""")


def read_lists(path: PathLike, text: str) -> Rows:
    """The longest lists are the columns. Texts outside of lists are titles."""
    content = parse_json(path, text)
    found = list(_lists(content, ()))
    length = max((len(values) for _, values in found), default=0)
    columns = [(keys, values) for keys, values in found if len(values) == length]
    if length * len(columns) < 2:
        raise InputError(f"{path}: is JSON without a list of values. Check what was downloaded.")
    if len(columns) == 1 and sum(2 * len(values) >= length for _, values in found) > 1:
        listed = ", ".join(f"{' '.join(keys)!r} has {len(values)}" for keys, values in found[:9])
        raise InputError(f"{path}: its lists differ in length: {listed}. Write null for each gap.")
    check_shape(path, length, len(columns))
    # Keys that lead to every column, such as "data", name none.
    shared = set.intersection(*({*keys[:-1]} for keys, _ in columns))
    names = [" ".join(key for key in keys if key not in shared) for keys, _ in columns]
    cells = [list(map(_cell, values)) for _, values in columns]
    rows: list[Sequence[str]] = [names, *zip(*cells, strict=True)]
    shorter = [" ".join(keys) for keys, values in found if len(values) < length]
    notes = [f"JSON. Shorter lists are left out: {', '.join(shorter[:9])}." if shorter else "JSON."]
    titles = [*_texts(content)]
    return Rows(rows, range(len(rows)), f"{path}, entry", notes, has_header=True, titles=titles)


def _texts(node: Any) -> Iterator[str]:
    for key, value in node.items() if isinstance(node, dict) else ():
        if isinstance(value, str) and not is_stamp(key):
            yield f"{key.replace('time_zone', 'timezone')}: {value}"
        yield from _texts(value)


def _lists(node: Any, keys: Keys) -> Iterator[tuple[Keys, list[Any]]]:
    """Each list of plain values, also each field of a list of records, with the keys to it."""
    if isinstance(node, dict) and node and all(map(is_stamp, node)):
        yield (*keys, "time"), list(node)
        yield from _lists(list(node.values()), (*keys, "value"))
    elif isinstance(node, dict):
        for key, value in node.items():
            yield from _lists(value, (*keys, key))
    elif not isinstance(node, list) or not node:
        return
    elif all(isinstance(each, list) for each in node):
        check_shape(" ".join(keys), len(node), max(map(len, node)))
        for number, values in enumerate(zip_longest(*node), 1):
            yield (*keys, str(number)), list(values)
    elif not all(isinstance(each, dict) for each in node):
        yield keys, node
    elif any(isinstance(v, list) and v and not isinstance(v[0], str) for v in node[0].values()):
        # Each is a series of its own, as in {"name": "Solar", "data": [...]}.
        for number, each in enumerate(node, 1):
            yield from _lists(each, (*keys, str(each.get("name", number))))
    else:
        fields = dict.fromkeys(key for each in node for key in each)
        check_shape(" ".join(keys), len(node), len(fields))
        for key in fields:
            yield from _lists([each.get(key) for each in node], (*keys, key))


def _cell(value: Any) -> str:
    if type(value) is float or (type(value) is int and abs(value) < 1e300):
        return StoredNumber(value) if value == value else ""
    return "" if value is None else str(value)
