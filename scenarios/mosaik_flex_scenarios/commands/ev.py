"""Run an EV site from a SpiceEV scenario or simulate .cfg, and write its bill, series and report.

The run has the scenario's own start, steps and length. Flags outrank the keys of a .cfg file.
"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a scenario .json, or a .cfg")
    parser.add_argument("--strategy", metavar="NAME", help="such as balanced; by default greedy")
    for flag, what in (
        ("--option", "an option of the strategy, such as HORIZON=12"),
        ("--billing", "a term of the price sheet's bill, such as voltage_level=MV"),
    ):
        parser.add_argument(
            flag, metavar="KEY=VALUE", action="append", default=[], help=f"{what}; may be repeated"
        )
    parser.add_argument("--price-sheet", metavar="FILE", type=Path, help="SpiceEV's German prices")
    parser.add_argument("--tariff", metavar="FILE", type=Path, help="a tariff in TOML or JSON")
    parser.add_argument(
        "--plots", metavar="N", type=int, default=200, help="the most vehicles to plot (200)"
    )
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help="for all files; by default FILE's name + _results"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex_scenarios.commands._ev_run import run

    run(args)
    return 0
