"""Print a column of a file as it is read, and say what was inferred."""

import argparse
import re
import sys
from typing import Any

from mosaik_flex import InputError

_OPTIONS: dict[str, dict[str, Any]] = {
    "column": {"metavar": "NAME", "help": "the values: any unambiguous part of the header"},
    "timezone": {"metavar": "ZONE", "help": "of times without an offset, such as Europe/Berlin"},
    "fill": {"choices": ["previous", "linear", "zero"], "help": "how to fill gaps"},
    "scale": {"type": float, "metavar": "FACTOR", "help": "multiplies each value"},
    "unit": {"help": "the unit of the values, in place of the file's"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "date_order": {"choices": ["dmy", "mdy", "ymd"], "help": "the order of day, month and year"},
    "encoding": {"metavar": "NAME", "help": "such as cp1250"},
    "separator": {"metavar": "CHARACTER", "help": r"between the columns; \t is a tab"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "where": {"metavar": "COLUMN=TEXT", "action": "append", "help": "keep only these rows"},
    "time_column": {"metavar": "NAME", "help": "the times, if several columns hold some"},
    "time_marks": {"choices": ["start", "end"], "help": "which end of its interval a time marks"},
    "start": {"metavar": "TIME", "help": "the time of the first row, for a file without times"},
    "step_s": {"type": int, "metavar": "SECONDS", "help": "how long a row lasts"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a CSV, xlsx or Parquet file")
    for name, settings in _OPTIONS.items():
        parser.add_argument(_flag(name), **settings)


def execute(args: argparse.Namespace) -> int:
    import numpy as np

    from mosaik_flex.series import read_series

    options = {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    if args.separator == r"\t":
        options["separator"] = "\t"
    if args.where:
        options["where"] = dict(map(_condition, args.where))
    try:
        series = read_series(args.file, **options)
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None
    count = f"Column {series.column!r}: {len(series.values):,} values, {series.step_s} s apart."
    print(*map(_with_flags, series.notes), count, sep="\n", file=sys.stderr)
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
