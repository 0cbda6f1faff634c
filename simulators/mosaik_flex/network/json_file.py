"""Read a pandapower JSON file as data.

pandapower imports whatever module an object in the file names, and opens a path that stands in
place of a table. So it only gets to see tables and plain values. A plain power flow uses none of
the other objects, such as controllers.
"""

import json
from pathlib import Path
from typing import Any

import pandapower

from mosaik_flex.base.errors import InputError
from mosaik_flex.series.decoding.documents import read_json

_NET = ("pandapower.auxiliary", "pandapowerNet")
_TABLE_MODULES = ("pandas", "pandas.core.frame")
_TABLE_KEYS = (
    *("orient", "dtype", "index_name", "index_names", "column_name", "column_names"),
    *("is_multiindex", "is_multicolumn"),
)


def read_network(path: Path) -> pandapower.pandapowerNet:
    document = read_json(path)
    cure = "Write it with pandapower.to_json."
    if not isinstance(document, dict) or (document.get("_module"), document.get("_class")) != _NET:
        raise InputError(f"{path}: is no pandapower network. {cure}")
    try:
        content = document["_object"]
        content = json.loads(content) if isinstance(content, str) else content
        parts = {
            name: _table(value) if _is_table(value) else _plain(value)
            for name, value in content.items()
            if name not in ("controller", "_module", "_class")
        }
        kept = {name: value for name, value in parts.items() if value is not None}
        safe = {"_module": _NET[0], "_class": _NET[1], "_object": kept}
        net = pandapower.from_json_string(json.dumps(safe), convert=True)
    except Exception as error:
        # A damaged file makes pandapower and pandas raise errors of every kind.
        raise InputError(f"{path}: is damaged ({type(error).__name__}: {error}). {cure}") from None
    return net


def _is_table(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and value.get("_class") == "DataFrame"
        and value.get("_module") in _TABLE_MODULES
    )


def _table(table: dict[str, Any]) -> dict[str, Any]:
    cells = json.dumps(_plain(json.loads(table["_object"])))
    options = {key: _plain(table[key]) for key in _TABLE_KEYS if key in table}
    return {"_module": table["_module"], "_class": "DataFrame", "_object": cells, **options}


def _plain(value: Any) -> Any:
    """`value` with numpy's numbers unwrapped, and None for every other serialised object."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value:
        return {key: _plain(item) for key, item in value.items()}
    return _plain(value.get("_object")) if value["_module"] in ("numpy", "builtins") else None
