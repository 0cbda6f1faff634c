"""Report all errors of a study and what its populations place, running one step at most."""

import argparse

from mosaik_flex_scenarios.commands._study import add_study_arguments, study_changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex_scenarios.runs.running import check_all
    from mosaik_flex_scenarios.study.loading import load_study

    for line in check_all(load_study(args.study).changed(study_changes(args)).trusting(args.trust)):
        print(line)
    print(f"{args.study}: no problems found.")
    return 0
