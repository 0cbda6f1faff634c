"""Write a grid operator's schedule for an EV site, from the grid's residual load."""

import argparse
import os
from pathlib import Path

from mosaik_flex import InputError
from mosaik_flex_scenarios.commands._builder import (
    add_builder_arguments,
    keywords,
    require_new,
    write_scenario,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", type=Path, help="the site's scenario file")
    parser.add_argument("grid", metavar="GRID", type=Path, help="residual load and curtailment")
    parser.add_argument("--individual", action="store_true", help="schedule each vehicle too")
    parser.add_argument(
        "--scenario-out", metavar="FILE", type=Path, help="a scenario to write that uses it"
    )
    add_builder_arguments(parser, "the CSV file to write", "row_per_step=true")


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex.ev_site.builders import make_schedule

    for path in filter(None, (args.out, args.scenario_out)):
        require_new(path, args.overwrite)
    others = (args.scenario, args.grid, args.scenario_out)
    if args.out.resolve() in {path.resolve() for path in others if path}:
        raise InputError(f"--out: {args.out} is named twice. Give the schedule its own file.")
    flags = {"individual": args.individual, "timezone": args.timezone}
    schedule = make_schedule(args.scenario, args.grid, **keywords(args, flags))
    scenario = schedule.save(args.out)
    print(f"Wrote {args.out}: {len(schedule.times):,} steps from {schedule.times[0]}.")
    if args.scenario_out:
        # Relative, so that the two files can be moved together.
        relative = os.path.relpath(args.out.resolve(), args.scenario_out.resolve().parent)
        scenario["events"]["schedule_from_csv"]["csv_file"] = Path(relative).as_posix()
        write_scenario(scenario, args.scenario_out)
        print(f"Wrote {args.scenario_out}, which follows it with the strategy 'schedule'.")
    return 0
