"""Write the scenario of an EV site, from a generated fleet, trips, charging sessions or SimBEV."""

import argparse

from mosaik_flex import InputError
from mosaik_flex_scenarios.commands._builder import (
    add_builder_arguments,
    keywords,
    require_new,
    write_scenario,
)

_FLAGS = {"start": "start_date", "days": "days", "timezone": "timezone", "seed": "seed"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", choices=["fleet", "trips", "sessions", "simbev"])
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        help="the trip table, the session log, or SimBEV's output folder",
    )
    parser.add_argument("--start", metavar="DATE", help="the first day, such as 2024-06-03")
    parser.add_argument("--days", type=float, help="how many days the scenario lasts")
    parser.add_argument("--seed", type=int, help="the seed of all random draws")
    add_builder_arguments(parser, "the scenario file to write", "connector_kw=150")


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex.ev_site import builders

    if args.source == "fleet" and (args.file or None in (args.start, args.days)):
        raise InputError("fleet: give --start and --days, and no FILE.")
    if args.source != "fleet" and not args.file:
        raise InputError(f"{args.source}: FILE is missing. Name what to read.")
    require_new(args.out, args.overwrite)
    flags = {key: getattr(args, flag) for flag, key in _FLAGS.items()}
    given = keywords(args, flags)
    if args.source == "fleet":
        scenario = builders.generate_fleet(**given)
    else:
        scenario = getattr(builders, f"site_from_{args.source}")(args.file, **given)
    write_scenario(scenario, args.out)
    timing, parts = scenario["scenario"], scenario["components"]
    print(
        f"Wrote {args.out}: {len(parts['vehicles']):,} vehicles at "
        f"{len(parts['charging_stations']):,} stations, {timing['n_intervals']:,} steps from "
        f"{timing['start_time']}."
    )
    return 0
