"""JSON and TOML files, however an editor saved them."""

import json
import re
import tomllib
import warnings
from typing import Any

from mosaik_flex.base.errors import InputError
from mosaik_flex.base.limits import MAX_NESTING
from mosaik_flex.series.decoding.files import PathLike, decode, read_bytes

__all__ = ["read_json", "read_toml"]

_LONGEST_LINE = 80
_NESTING = frozenset({dict, list})
_TOML_PLACE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")
# The TOML parser takes quadratic time in the parts of a dotted key.
_DEEP_KEY = re.compile(
    rf"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{MAX_NESTING}}}""", re.M
)


def read_json(path: PathLike) -> Any:
    """The content of a JSON file. A key that stands twice in one object is refused."""
    return parse_json(path, _text(path))


def parse_json(path: PathLike, text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(whole := dict(pairs)) == len(pairs):
            return whole
        merged: dict[str, Any] = {}
        for key, value in pairs:
            if (first := merged.setdefault(key, value)) is not value and first != value:
                raise InputError(
                    f"{path}: the key {key!r} stands twice in one object, with different values. "
                    "Rename or remove one."
                )
        return merged

    try:
        return _shallow(path, json.loads(text, object_pairs_hook=unique))
    except json.JSONDecodeError as error:
        raise _syntax(path, text, "JSON", error.lineno, error.msg, error.colno) from None
    except RecursionError:
        raise _too_deep(path) from None
    except InputError:
        raise
    except ValueError:
        raise _too_long(path) from None


def read_toml(path: PathLike) -> dict[str, Any]:
    """The content of a TOML file."""
    text = _text(path)
    if _DEEP_KEY.search(text):
        raise _too_deep(path)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = _TOML_PLACE.search(str(error))
        line = int(place[1]) if place and place[1] else text.rstrip().count("\n") + 1
        raise _syntax(path, text, "TOML", line, _TOML_PLACE.sub("", str(error))) from None
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError:
        raise _too_long(path) from None
    return _shallow(path, content)


def _text(path: PathLike) -> str:
    text, encoding = decode(path, read_bytes(path))
    if encoding == "cp1252":
        cure = "If its names look wrong, save it as UTF-8."
        warnings.warn(f"{path}: is not UTF-8, so it is read as cp1252. {cure}", stacklevel=3)
    return text


def _shallow(path: PathLike, content: Any) -> Any:
    level = [content] if isinstance(content, dict | list) else []
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if type(child) in _NESTING
        ]
    if level:
        raise _too_deep(path)
    return content


def _too_deep(path: PathLike) -> InputError:
    return InputError(f"{path}: is nested beyond the limit of {MAX_NESTING} levels. Flatten it.")


def _too_long(path: PathLike) -> InputError:
    return InputError(f"{path}: holds a number with thousands of digits. Shorten it.")


def _syntax(
    path: PathLike, text: str, language: str, line: int, reason: str, column: int = 0
) -> InputError:
    if not text.strip():
        return InputError(f"{path}: is empty. Give a {language} file.")
    begin = max(column - _LONGEST_LINE // 2, 0)
    shown = text.split("\n")[line - 1][begin : begin + _LONGEST_LINE].strip()
    if re.search("[\u2018-\u201e]", shown):
        cure = 'Replace the curly quotes by straight ones (").'
    elif "\xa0" in shown:
        cure = "Replace the no-break spaces by plain ones."
    elif "\\" in shown:
        cure = "Write a path with / or with doubled backslashes."
    elif language == "JSON":
        cure = "Check the quotes, commas and brackets there. JSON has no comments or final commas."
    else:
        cure = (
            "Check the quotes and brackets there. Text needs quotes, and numbers a decimal point."
        )
    return InputError(f"{path}, line {line}: is not valid {language} ({reason}): {shown!r}. {cure}")
