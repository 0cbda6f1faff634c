"""Draw the report of a run or a sweep again."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder of a run or a sweep")


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex_scenarios.report import write_report

    print(f"Open {write_report(args.folder)}")
    return 0
