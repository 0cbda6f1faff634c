"""Write the scenario of an EV site, from a generated fleet, a trip table or a session log."""

import argparse
import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mosaik_flex import InputError

_FLAGS = {"start": "start_date", "days": "days", "timezone": "timezone", "seed": "seed"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", choices=["fleet", "trips", "sessions"])
    parser.add_argument("file", metavar="FILE", nargs="?", help="the trip table or session log")
    parser.add_argument("--start", metavar="DATE", help="the first day, such as 2024-06-03")
    parser.add_argument("--days", type=float, help="how many days the scenario lasts")
    parser.add_argument("--seed", type=int, help="the seed of all random draws")
    add_builder_arguments(parser, "the scenario file to write", "connector_kw=150")


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex.ev_site import builders

    if args.source == "fleet" and (args.file or None in (args.start, args.days)):
        raise InputError("fleet: give --start and --days, and no FILE.")
    if args.source != "fleet" and not args.file:
        raise InputError(f"{args.source}: FILE is missing. Name the table to read.")
    require_new(args.out, args.overwrite)
    flags = {key: getattr(args, flag) for flag, key in _FLAGS.items()}
    with printed_warnings():
        if args.source == "fleet":
            scenario = builders.generate_fleet(**keywords(args, flags))
        elif args.source == "trips":
            scenario = builders.site_from_trips(args.file, **keywords(args, flags))
        else:
            scenario = builders.site_from_sessions(args.file, **keywords(args, flags))
    write_scenario(scenario, args.out)
    timing, parts = scenario["scenario"], scenario["components"]
    print(
        f"Wrote {args.out}: {len(parts['vehicles']):,} vehicles at "
        f"{len(parts['charging_stations']):,} stations, {timing['n_intervals']:,} steps from "
        f"{timing['start_time']}."
    )
    return 0


def add_builder_arguments(parser: argparse.ArgumentParser, out: str, example: str) -> None:
    parser.add_argument("--timezone", metavar="ZONE", help="of local times, such as Europe/Berlin")
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help=f"any keyword of the builder, such as {example}; may be repeated",
    )
    parser.add_argument("--out", metavar="FILE", type=Path, required=True, help=out)
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")


def keywords(args: argparse.Namespace, flags: dict[str, Any]) -> dict[str, Any]:
    from mosaik_flex_scenarios.study.changes import parse_assignment

    given = {key: value for key, value in flags.items() if value is not None}
    return given | dict(map(parse_assignment, args.set))


def require_new(path: Path, overwrite: bool) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written. Name a file in a folder that exists.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists. Choose another name, or add --overwrite.")


def write_scenario(scenario: dict[str, Any], path: Path) -> None:
    with path.open("w", encoding="utf-8") as stream:
        json.dump(scenario, stream, indent=1)
        stream.write("\n")


@contextmanager
def printed_warnings() -> Iterator[None]:
    """Show warnings without the source line that Python adds."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"warning: {message}", file=sys.stderr)
