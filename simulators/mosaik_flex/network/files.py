"""Read pandapower's JSON and Excel files as data.

pandapower imports whatever module an object in such a file names, and opens a path that stands in
place of a table. So it only gets to see tables, plain values and its own characteristics. A plain
power flow uses none of the other objects, such as controllers.
"""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandapower
import pandas as pd
from pandapower import file_io, io_utils

from mosaik_flex.base.errors import InputError
from mosaik_flex.network.elements import Net
from mosaik_flex.series.decoding.documents import read_json
from mosaik_flex.series.decoding.files import read_bytes

_NET = ("pandapower.auxiliary", "pandapowerNet")
_TABLE_MODULES = ("pandas", "pandas.core.frame")
_TABLE_KEYS = (
    *("orient", "dtype", "index_name", "index_names", "column_name", "column_names"),
    *("is_multiindex", "is_multicolumn"),
)
_CHARACTERISTICS = [
    ("pandapower.control.util.characteristic", name)
    for name in ("Characteristic", "SplineCharacteristic", "LogSplineCharacteristic")
]
_LOADERS = {
    **dict.fromkeys((".p", ".pkl", ".pickle"), "pandapower.from_pickle"),
    **dict.fromkeys((".db", ".sqlite"), "pandapower.from_sqlite"),
    **dict.fromkeys((".zip", ".xml"), "pandapower.converter.cim.cim2pp.from_cim.from_cim"),
    **dict.fromkeys((".uct", ".ucte"), "pandapower.converter.ucte.from_ucte"),
    ".dss": "pandapower.converter.opendss.from_opendss",
    ".pfd": "pandapower.converter.powerfactory.from_pfd",
}
"""How pandapower reads the formats that are not taken here."""


def read_json_network(path: Path) -> Net:
    suffix = path.suffix.lower()
    loader = _LOADERS.get(suffix, "one of pandapower's converters")
    foreign = InputError(
        f"{path}: is no pandapower network in JSON. Excel files (.xlsx) and MATPOWER cases (.m, "
        f".mat) are taken too. If you trust the file, load it in Python with {loader}, save it "
        'with pandapower.to_json(net, "grid.json"), and name that file.'
    )
    try:
        document = read_json(path)
    except InputError:
        if suffix in (".json", ".gz"):
            raise
        raise foreign from None
    if not isinstance(document, dict) or _kind(document) != _NET:
        raise foreign
    with refusing_damage(path, "Write it with pandapower.to_json."):
        parts = {
            name: _table(value) if _is_table(value) else _plain(value)
            for name, value in _content(document).items()
            if name not in ("controller", "_module", "_class")
        }
        kept = {name: value for name, value in parts.items() if value is not None}
        safe = {"_module": _NET[0], "_class": _NET[1], "_object": kept}
        return pandapower.from_json_string(json.dumps(safe), convert=True)


def read_excel_network(path: Path) -> Net:
    data, cure = read_bytes(path), "Write it with pandapower.to_excel."
    with refusing_damage(path, cure):
        with pd.ExcelFile(io.BytesIO(data), engine="openpyxl") as book:
            sheets = {str(name): _read_sheet(book, name) for name in book.sheet_names}
        if not {"bus", "parameters"} <= sheets.keys():
            raise InputError(f"{path}: lacks the sheet 'bus' or 'parameters'. {cure}")
        sheets.pop("controller", None)
        for sheet in sheets.values():
            for column in sheet.select_dtypes(exclude=["number", "bool"]):
                sheet[column] = sheet[column].map(_plain_cell)
        old = "parameter" in sheets["parameters"]
        net = (file_io._from_excel_old if old else io_utils.from_dict_of_dfs)(sheets)
        pandapower.convert_format(net)
        return net


def _read_sheet(book: pd.ExcelFile, name: str | int) -> pd.DataFrame:
    # Empty rows are skipped in reading, or they would turn indices and flags into floats.
    is_empty = book.parse(name, header=None).isna().all(axis=1)
    return book.parse(name, index_col=0, skiprows=is_empty.index[is_empty].tolist())


@contextmanager
def refusing_damage(path: Path, cure: str) -> Iterator[None]:
    """A damaged file makes pandapower, pandas and scipy raise errors of every kind."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: is damaged ({type(error).__name__}: {error}). {cure}") from None


def _kind(value: dict[str, Any]) -> tuple[Any, Any]:
    return value.get("_module"), value.get("_class")


def _content(value: dict[str, Any]) -> Any:
    content = value["_object"]
    return json.loads(content) if isinstance(content, str) else content


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and _kind(value) in [(m, "DataFrame") for m in _TABLE_MODULES]


def _table(table: dict[str, Any]) -> dict[str, Any]:
    cells = json.dumps(_plain(json.loads(table["_object"])))
    options = {key: _plain(table[key]) for key in _TABLE_KEYS if key in table}
    return {"_module": table["_module"], "_class": "DataFrame", "_object": cells, **options}


def _plain_cell(cell: Any) -> Any:
    """pandapower decodes some cells of a workbook as JSON, where an escape may hide a key."""
    if not isinstance(cell, str) or "{" not in cell or not ("_module" in cell or "\\" in cell):
        return cell
    try:
        return json.dumps(_plain(json.loads(cell)))
    except ValueError:
        return "null"


def _plain(value: Any) -> Any:
    """`value` with numpy's numbers unwrapped, and None for each object but a characteristic."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value:
        return {key: _plain(item) for key, item in value.items()}
    module, name = _kind(value)
    if (module, name) in _CHARACTERISTICS:
        return {"_module": module, "_class": name, "_object": json.dumps(_plain(_content(value)))}
    if name == "Series" and value.get("orient") == "split":
        return _plain(_content(value)["data"])
    if module not in ("numpy", "builtins"):
        return None
    # Truth values, NaN and infinity stand as text.
    content = value.get("_object")
    if isinstance(content, str) and str(name).startswith("bool"):
        return content == "true"
    return float(content) if str(name).startswith("float") and content else _plain(content)
