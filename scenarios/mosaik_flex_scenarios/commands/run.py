"""Run a study, and write its results, summary and report."""

import argparse
from pathlib import Path

from mosaik_flex_scenarios.commands._study import add_study_arguments, study_changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="a new folder")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")
    parser.add_argument("--quiet", action="store_true", help="print no progress and no figures")


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex_scenarios.report.labels import describe
    from mosaik_flex_scenarios.runs.folder import REPORT
    from mosaik_flex_scenarios.runs.running import run_study

    summary = run_study(
        args.study,
        args.out,
        study_changes(args),
        overwrite=args.overwrite,
        progress=not args.quiet,
        trust=args.trust,
    )
    if not args.quiet:
        figures = [describe(key, value) for key, value in summary["key_figures"].items()]
        width = max((len(figure.label) for figure in figures), default=0)
        for figure in figures:
            print(f"{figure.label:<{width}}{figure.text:>12} {figure.unit}".rstrip())
        print(f"Open {args.out / REPORT}")
    return 0
