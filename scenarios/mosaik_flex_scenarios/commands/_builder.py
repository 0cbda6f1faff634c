"""What the commands that write an EV site's files share."""

import argparse
import json
from pathlib import Path
from typing import Any

from mosaik_flex import InputError
from mosaik_flex.base.storage import write_whole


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
    write_whole(path, json.dumps(scenario, indent=1) + "\n")
