"""Print a run's results as CSV."""

import argparse
import io
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder that a run wrote")


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex.recorder.reading import Results
    from mosaik_flex_scenarios.spreadsheet import write_rows

    results = Results(args.folder)
    if not results.complete:
        print(f"warning: {results.shortfall}", file=sys.stderr)
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        # A file must keep every name, whatever the console's encoding.
        sys.stdout.reconfigure(encoding="utf-8")
    write_rows(sys.stdout, [["time", *results.columns]])
    for part in results.parts():
        times, *columns = part.to_pydict().values()
        stamps = [time.isoformat().replace("+00:00", "Z") for time in times]
        write_rows(sys.stdout, zip(stamps, *columns, strict=True))
    return 0
