"""Print a column of a file as it is read, and say what was inferred."""

import argparse
import re
import sys
import warnings
from typing import Any

from mosaik_flex import InputError
from mosaik_flex.base.inputs import Caveat
from mosaik_flex.base.reference import entries
from mosaik_flex.base.sources import SeriesFile

_OPTIONS = {entry.name: entry.meaning for entry in entries(SeriesFile, without=["file"])}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, xlsx, Parquet, JSON or ENTSO-E's XML")
    special: dict[str, Any] = {
        "where": {"metavar": "COLUMN=TEXT", "action": "append"},
        "running_total": {"metavar": "true|false"},
    }
    for name, meaning in _OPTIONS.items():
        text = _with_flags(meaning).replace("`", "")
        parser.add_argument(_flag(name), help=text, **special.get(name, {}))


def execute(args: argparse.Namespace) -> int:
    import numpy as np

    from mosaik_flex.series import read_series

    options = {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    if args.separator == r"\t":
        options["separator"] = "\t"
    if args.where:
        options["where"] = dict(map(_condition, args.where))
    try:
        # Each warning is among the notes as well, which are printed with the names of the flags.
        with warnings.catch_warnings(action="ignore"):
            series = read_series(args.file, **options)
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None
    count = f"Column {series.column!r}: {len(series.values):,} values, {series.step_s} s apart."
    notes = ("warning: " * isinstance(note, Caveat) + _with_flags(note) for note in series.notes)
    print(*notes, count, sep="\n", file=sys.stderr)
    times = np.datetime_as_string(series.times.astype(np.int64).astype("datetime64[s]"))
    print("time,value")
    sys.stdout.writelines(
        f"{time}Z,{value + 0.0 if value == value else ''}\n"
        for time, value in zip(times.tolist(), series.values.tolist(), strict=True)
    )
    return 0


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _with_flags(message: str) -> str:
    return re.sub(rf"`({'|'.join(_OPTIONS)})`", lambda match: _flag(match[1]), message)


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--where: {text!r} has no '='. Write it like --where Area=DE.")
    return column, value
