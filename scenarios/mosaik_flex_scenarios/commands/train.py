"""Train a neural surrogate from a simulated device or from a log.

Writes one model file, which `Building` and `mosaik_flex.surrogate.load` take by its path, and
ends with an evaluation.
"""

import argparse
import importlib
import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mosaik_flex import InputError

_READER_OPTIONS = {
    "timezone": "IANA zone of times without an offset (default: UTC)",
    "encoding": "such as cp1250",
    "separator": "between the columns",
    "decimal": "the decimal mark",
    "date_order": "such as dmy",
    "sheet": "of a workbook",
}
_COLUMN_OPTIONS = ("state", "power", "input", "bounds", "time")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "devices",
        nargs="?",
        help="bess, chp_hwt, bess_chp_hwt, heat_pump, a TOML or JSON description, "
        "or MODULE:NAME of a Python device",
    )
    source.add_argument(
        "--log", type=Path, help="a table of measurements, or of feasible actions and those taken"
    )
    parser.add_argument("--out", type=Path, required=True, help="the model file to write (.npz)")
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    parser.add_argument(
        "--width", type=int, default=16, help="units in each layer (default: %(default)s)"
    )
    parser.add_argument(
        "--rounds",
        type=int,
        default=50,
        help="thousands of batches for each network (default: %(default)s)",
    )
    parser.add_argument(
        "--samples",
        type=int,
        default=100_000,
        help="random steps to draw from a device (default: %(default)s)",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    named = parser.add_argument_group("the columns of a log of measurements")
    named.add_argument("--state", action="append", metavar="COLUMN", help="a state; repeatable")
    named.add_argument("--power", metavar="COLUMN", help="the device's power (default unit: kW)")
    named.add_argument(
        "--input", action="append", metavar="COLUMN", help="such as the weather; repeatable"
    )
    named.add_argument(
        "--bounds",
        action="append",
        metavar="STATE=LOW:HIGH",
        help="such as a comfort band; repeatable (default: the range in the log)",
    )
    named.add_argument("--time", metavar="COLUMN", help="default: the first that holds times")
    log = parser.add_argument_group("how to read a log, where it does not say")
    log.add_argument(
        "--step-s", type=int, help="seconds in a step (default: the log's, or else 900)"
    )
    for name, about in _READER_OPTIONS.items():
        log.add_argument(f"--{name.replace('_', '-')}", help=about)


def execute(args: argparse.Namespace) -> int:
    from mosaik_flex.surrogate.arguments import whole
    from mosaik_flex.surrogate.storage import check_target
    from mosaik_flex.surrogate.training import checked_settings

    rng = checked_settings(args.seed, args.width, args.rounds, args.samples, "--")
    if args.step_s is not None:
        whole(args.step_s, "--step-s", 1)
    reading = {n: getattr(args, n) for n in ("step_s", *_READER_OPTIONS) if getattr(args, n)}
    columns = [name for name in _COLUMN_OPTIONS if getattr(args, name)]
    if (reading or columns) and not args.log:
        flag = next(iter([*reading, *columns])).replace("_", "-")
        raise InputError(f"--{flag}: applies to a log only. Leave it out, or give --log.")
    if columns and not (args.state and args.power):
        raise InputError("A log of measurements needs --state and --power. Name both columns.")
    check_target(args.out, args.overwrite)
    source = Path(args.log or args.devices)
    if args.out.exists() and source.exists() and args.out.samefile(source):
        raise InputError(f"--out: {args.out} is the file to learn from. Choose another name.")

    if args.log:
        model, report = (_from_meter_log if columns else _from_action_log)(args, reading, rng)
    else:
        model, report = _from_device(args)
    model.save(args.out, overwrite=args.overwrite)
    print(f"Wrote {args.out} ({args.out.stat().st_size / 1024:.0f} KiB), which takes")
    for name, (low, high) in model.ranges.items():
        print(f"  {name} from {low:g} to {high:g}")
    print(*report, sep="\n")
    return 0


def _from_device(args: argparse.Namespace) -> tuple[Any, Iterator[str]]:
    from mosaik_flex.surrogate import train
    from mosaik_flex.surrogate.devices import described
    from mosaik_flex.surrogate.protocol import CheckedDevice
    from mosaik_flex.surrogate.training.report import report_on_devices

    is_object = re.fullmatch(r"[\w.]+:\w+", args.devices) and not Path(args.devices).exists()
    device = _imported(args.devices) if is_object else args.devices
    settings = {name: getattr(args, name) for name in ("seed", "width", "rounds", "samples")}
    model = train(device, **settings, progress=not args.quiet)
    description = model._mappings.devices
    true = described(description) if description else CheckedDevice(device)
    return model, report_on_devices(model, true, args.seed)


def _from_meter_log(args: argparse.Namespace, reading: Any, rng: Any) -> tuple[Any, Iterator[str]]:
    from mosaik_flex.surrogate.training.dynamics import learn_dynamics
    from mosaik_flex.surrogate.training.meter_log import read_meter_log
    from mosaik_flex.surrogate.training.report import report_on_meter_log

    bounds = dict(map(_parse_bounds, args.bounds or ()))
    columns = args.state, args.power, args.input or (), bounds, args.time
    log = read_meter_log(args.log, *columns, **reading)
    model, findings = learn_dynamics(log, args.width, args.rounds, rng, not args.quiet)
    return model, report_on_meter_log(model, findings)


def _from_action_log(args: argparse.Namespace, reading: Any, rng: Any) -> tuple[Any, Iterator[str]]:
    from mosaik_flex.surrogate.training.learning import learn
    from mosaik_flex.surrogate.training.log import read_log, split_log
    from mosaik_flex.surrogate.training.report import report_on_log

    samples, unseen = split_log(read_log(args.log, **reading))
    model = learn(samples, args.width, args.rounds, rng, not args.quiet)
    return model, report_on_log(model, unseen)


def _parse_bounds(text: str) -> tuple[str, tuple[float, float]]:
    name, _, band = text.rpartition("=")
    try:
        low, high = map(float, band.split(":"))
    except ValueError:
        low = high = math.nan
    if not (name and -math.inf < low < high < math.inf):
        raise InputError(f"--bounds: is {text!r}. Write STATE=LOW:HIGH, such as room=20:24.")
    return name, (low, high)


def _imported(reference: str) -> Any:
    """The device of that name, or what a class or a function of that name makes."""
    module, _, name = reference.partition(":")
    sys.path.append(str(Path.cwd()))
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"{reference}: {error}. Name a module that is installed or in this folder, and a "
            "device in it."
        ) from None
    return found() if callable(found) else found
