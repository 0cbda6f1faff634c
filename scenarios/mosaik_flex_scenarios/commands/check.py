"""Report all errors of a study, without running it."""

import argparse

from mosaik_flex_scenarios.commands._study import add_study_arguments, study_changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex_scenarios.runs.running import check_study

    check_study(args.study, study_changes(args))
    print(f"{args.study}: no problems found.")
    return 0
