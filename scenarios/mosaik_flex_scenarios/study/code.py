"""Which code a study runs, as digests of its source. Finding them imports nothing."""

import ast
import hashlib
import json
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from importlib import metadata, util
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from platform import python_version
from typing import NamedTuple

from mosaik_flex.core.descriptor import find_plugin, plugin_names
from mosaik_flex_scenarios.external.values import files_of_command
from mosaik_flex_scenarios.study.inputs import Portable, digest
from mosaik_flex_scenarios.study.schema import Table

_OWN = ("mosaik_flex", "mosaik_flex_scenarios")
_LIBRARIES = (
    *("mosaik-flex", "mosaik", "mosaik-api-v3", "numba", "numpy", "scipy"),
    *("mosaik-pandapower-2", "pandapower", "power-grid-model"),
)
_REFERENCE = re.compile(r'"([^\W\d][\w.]*):[^\W\d][\w.]*"')
"""A value 'module:name' in JSON text."""


class _Module(NamedTuple):
    digest: str
    imports: frozenset[str] = frozenset()


class Code:
    """Reads each module once, as a process imports it once."""

    def __init__(self) -> None:
        self._modules = {name: _Module(_package_digest(name)) for name in _OWN}
        self._reached: dict[tuple[object, ...], dict[str, str]] = {}

    def of(self, study: Portable, contents: Mapping[str, bytes]) -> dict[str, str]:
        """A digest for each module that the study's results depend on.

        These are mosaik-flex, the study's plugins, the modules that it names as 'module:name',
        and all that those or its scripts import, but for other installed libraries. The files
        that the commands of its external simulators name count too.
        """
        tables = study.table["resources"].values()
        used = [table.get("plugin") for table in tables if table.get("enabled") is not False]
        named = {find_plugin(name).module for name in plugin_names() if name in used}
        named.update(_REFERENCE.findall(json.dumps(study.table, ensure_ascii=False)))
        scripts = [name for name in study.files if name.endswith(".py")]
        key = (frozenset(named), *scripts)
        if key not in self._reached:
            self._reached[key] = self._reach(named, [contents[name] for name in scripts])
        return self._reached[key] | _commands(study.table["external"])

    def differing(self, digests: Mapping[str, str]) -> list[str]:
        """Those of the modules that are here too, but with other code."""
        return [
            name for name, each in digests.items() if self._module(name).digest not in ("", each)
        ]

    def _reach(self, named: set[str], scripts: Iterable[bytes]) -> dict[str, str]:
        packages = {name.partition(".")[0] for name in named}
        waiting = [*named, *(name for script in scripts for name in _imports(script, ""))]
        reached = dict.fromkeys(_OWN)
        while waiting:
            name = waiting.pop()
            package = name.partition(".")[0]
            if name in reached or package in _OWN:
                continue
            if package in packages or not _is_library(package):
                reached[name] = None
                waiting += [name.rpartition(".")[0] or name, *self._module(name).imports]
        return {name: found for name in sorted(reached) if (found := self._module(name).digest)}

    def _module(self, name: str) -> _Module:
        if name not in self._modules:
            self._modules[name] = _Module("")
            spec = _find(name)
            if spec and spec.origin and Path(spec.origin).is_file():
                source = Path(spec.origin).read_bytes()
                imports = frozenset(_imports(source, name, bool(spec.submodule_search_locations)))
                self._modules[name] = _Module(digest(source), imports)
        return self._modules[name]


def versions(code: Mapping[str, str]) -> dict[str, str]:
    """What a run records of its software: the libraries' versions, and the code's digests."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"python": python_version(), **libraries} | {f"code of {k}": v for k, v in code.items()}


def differences(records: Iterable[Mapping[str, str]]) -> list[str]:
    """The keys on which records of `versions` disagree."""
    seen: dict[str, set[str]] = {}
    for record in records:
        for key, value in record.items():
            seen.setdefault(key, set()).add(value)
    return [key for key, values in seen.items() if len(values) > 1]


def _commands(simulators: Mapping[str, Table]) -> dict[str, str]:
    return {
        f"external.{name}, {path.name}": _file_digest(path, path.stat().st_mtime_ns)
        for name, table in simulators.items()
        if table.get("enabled") is not False
        for path in files_of_command(table)
    }


@lru_cache
def _file_digest(path: Path, changed_ns: int) -> str:
    with path.open("rb") as file:
        return digest(hashlib.file_digest(file, "sha256").digest())


def _package_digest(name: str) -> str:
    """Of all its source, and of the surrogate models that it bundles."""
    root = Path(sys.modules[name].__path__[0])
    paths = (path for path in root.rglob("*") if path.suffix in (".py", ".npz"))
    files = sorted((p.relative_to(root).as_posix(), digest(p.read_bytes())) for p in paths)
    return digest(json.dumps(files).encode())


def _find(name: str) -> ModuleSpec | None:
    parent, _, last = name.rpartition(".")
    if not parent:
        try:
            return util.find_spec(last)
        except (ImportError, ValueError):
            return None
    # util.find_spec would import the parent.
    package = _find(parent)
    folders = package and package.submodule_search_locations
    return PathFinder.find_spec(last, list(folders)) if folders else None


def _is_library(package: str) -> bool:
    spec = None if package in sys.stdlib_module_names else _find(package)
    if spec is None:
        return True
    places = [spec.origin] if spec.origin else spec.submodule_search_locations or []
    return all({"site-packages", "dist-packages"} & set(Path(place).parts) for place in places)


def _imports(source: bytes, module: str, is_package: bool = False) -> Iterator[str]:
    """Every name that may be a module which this source imports."""
    package = module if is_package else module.rpartition(".")[0]
    # Broken source is reported where it is run.
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    base = util.resolve_name("." * node.level + (node.module or ""), package)
                    yield from (f"{base}.{alias.name}" for alias in node.names)
