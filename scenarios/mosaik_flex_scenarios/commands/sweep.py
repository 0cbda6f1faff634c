"""Run a study for many values and seeds, on Dask.

Repeat the command to resume: finished runs are not run again. The exit status is 1 if a run failed.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from mosaik_flex import InputError
from mosaik_flex_scenarios.commands._study import add_study_arguments, study_changes

_MOST_REASONS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="the sweep's folder")
    parser.add_argument(
        "--vary",
        metavar="KEY=[VALUE,...]",
        action="append",
        help="values to try, in place of the study's sweep.grid; may be repeated",
    )
    parser.add_argument("--seeds", metavar="SEED", type=int, nargs="+", help="seeds to try")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler")
    where.add_argument("--workers", type=int, help="local workers (default: one for each core)")
    parser.add_argument("--quiet", action="store_true", help="print no progress")


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex_scenarios.runs.folder import REPORT
    from mosaik_flex_scenarios.sweeps.coordinator import sweep
    from mosaik_flex_scenarios.sweeps.folder import TABLE

    table = sweep(
        args.study,
        args.out,
        study_changes(args),
        grid=dict(map(_values, args.vary)) if args.vary else None,
        seeds=args.seeds,
        scheduler=args.scheduler,
        workers=args.workers,
        progress=not args.quiet,
        trust=args.trust,
    )
    failed = table[table["status"] != "done"]
    for run_id, reason in failed[["run", "reason"]].head(_MOST_REASONS).itertuples(index=False):
        print(f"error: run {run_id}: {reason}", file=sys.stderr)
    if len(failed):
        print(f"error: {len(failed)} of {len(table)} runs failed.", file=sys.stderr)
    if not args.quiet:
        print(f"{len(table) - len(failed)} runs done. See {args.out / TABLE}")
        print(f"Open {args.out / REPORT}")
    return 1 if len(failed) else 0


def _values(text: str) -> tuple[str, list[Any]]:
    """`KEY=[1, 2]`, or `KEY=1,2` where no value holds a comma."""
    from mosaik_flex_scenarios.study.changes import parse_assignment

    key, values = parse_assignment(text)
    if isinstance(values, list):
        return key, values
    parts = text.partition("=")[2].split(",")
    if not all(part.strip() for part in parts):
        raise InputError(f"--vary {text}: a value is empty. Write it like days=1,2.")
    return key, [parse_assignment(f"{key}={part}")[1] for part in parts]
