"""Write a commented study to edit."""

import argparse
import shlex
from pathlib import Path

from mosaik_flex.base.errors import InputError, suggest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="where study.toml goes")
    parser.add_argument(
        "--from", dest="source", metavar="STUDY", default="demo", help="the bundled study to copy"
    )


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex.base.storage import write_whole
    from mosaik_flex_scenarios.study.loading import BUNDLED, bundled_names

    if args.source not in bundled_names():
        hint = suggest(args.source, bundled_names())
        raise InputError(f"--from: {args.source!r} is no bundled study. {hint}")
    path = args.folder / "study.toml"
    if path.exists() or args.folder.is_file():
        raise InputError(f"{path if path.exists() else args.folder}: exists. Name another folder.")
    write_whole(path, (BUNDLED / f"{args.source}.toml").read_bytes())
    command = shlex.join(["mosaik-flex", "run", str(path), "--out", str(args.folder / "out")])
    print(f"Wrote {path}. Edit it, then:\n  {command}")
    return 0
