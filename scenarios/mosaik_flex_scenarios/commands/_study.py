"""The arguments that name a study and change it."""

import argparse
import re
from pathlib import Path
from typing import Any

_FLAGS = {"start": "start", "days": "days", "seed": "seed", "grid": "grid.backend"}


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", help="a study file, or demo, competition, congestion, neighbourhood or external_pv"
    )
    parser.add_argument(
        "--trust", action="store_true", help="let the study start external simulators: any code"
    )
    parser.set_defaults(advice=_advice)
    group = parser.add_argument_group("changes to the study")
    group.add_argument("--start", metavar="DATE", help="the first day, such as 2024-10-26")
    group.add_argument("--days", type=float, help="how many days to run")
    group.add_argument("--seed", type=int, help="the seed of all random draws")
    group.add_argument("--prices", metavar="FILE", type=Path, help="a file of market prices")
    group.add_argument("--column", metavar="NAME", help="the column of that file to use")
    group.add_argument("--grid", choices=["pandapower", "power-grid-model"], help="the solver")
    group.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="set any key, such as resources.depot.strategy=greedy; may be repeated",
    )


def _advice(args: argparse.Namespace, error: Exception) -> str | None:
    """The reader names its options in backticks, and only `column` has a flag here."""
    named = re.search(r"`(\w+)`", str(error))
    if args.prices is None or named is None or args.prices.name not in str(error):
        return None
    if named[1] == "column":
        return "For --prices, add --column NAME. Any unambiguous part of the name will do."
    return f"For --prices, add --set market.price_eur_per_mwh.{named[1]}=VALUE"


def study_changes(args: argparse.Namespace) -> dict[str, Any]:
    from mosaik_flex_scenarios.study.changes import parse_assignment

    flags = {key: getattr(args, flag) for flag, key in _FLAGS.items()}
    if args.prices is not None:
        flags["market.price_eur_per_mwh"] = {"file": str(args.prices.resolve())}
    flags["market.price_eur_per_mwh.column"] = args.column
    changes = {key: value for key, value in flags.items() if value is not None}
    return changes | dict(map(parse_assignment, args.set))
