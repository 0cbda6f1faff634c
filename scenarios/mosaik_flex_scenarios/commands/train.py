"""Train a neural surrogate from a device description or from a log.

Writes one model file, which `Building` and `mosaik_flex.surrogate.load` take by its path, and
ends with an evaluation.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

from mosaik_flex import InputError

_READER_OPTIONS = {
    "timezone": "IANA zone of times without an offset (default: UTC)",
    "encoding": "such as cp1250",
    "separator": "between the columns",
    "decimal": "the decimal mark",
    "date_order": "such as dmy",
    "sheet": "of a workbook",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "devices",
        nargs="?",
        help="bess, chp_hwt, bess_chp_hwt, heat_pump, or a TOML or JSON description",
    )
    source.add_argument(
        "--log", type=Path, help="a table of states, feasible actions and actions taken"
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
        help="random steps to draw from a description (default: %(default)s)",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    log = parser.add_argument_group("how to read a log, where it does not say")
    log.add_argument("--step-s", type=int, help="seconds from row to row (default: 900)")
    for name, about in _READER_OPTIONS.items():
        log.add_argument(f"--{name.replace('_', '-')}", help=about)


def execute(args: argparse.Namespace) -> int:
    if not (find_spec("jax") and find_spec("optax")):
        raise InputError("Training needs JAX and Optax. In the checkout: pip install '.[train]'")

    import numpy as np

    from mosaik_flex.surrogate.arguments import whole
    from mosaik_flex.surrogate.description import find_description
    from mosaik_flex.surrogate.devices import described
    from mosaik_flex.surrogate.storage import check_target
    from mosaik_flex.surrogate.training.learning import learn
    from mosaik_flex.surrogate.training.log import read_log, split_log
    from mosaik_flex.surrogate.training.report import report_on_devices, report_on_log
    from mosaik_flex.surrogate.training.samples import draw_samples

    rng = np.random.default_rng(whole(args.seed, "--seed", 0))
    whole(args.width, "--width", 2, 256)
    whole(args.rounds, "--rounds", 1, 10_000)
    whole(args.samples, "--samples", 1000, 1_000_000)
    if args.step_s is not None:
        whole(args.step_s, "--step-s", 1)
    reading = {n: getattr(args, n) for n in ("step_s", *_READER_OPTIONS) if getattr(args, n)}
    if reading and not args.log:
        flag = next(iter(reading)).replace("_", "-")
        raise InputError(f"--{flag}: applies to a log only. Leave it out, or give --log.")
    check_target(args.out, args.overwrite)
    source = Path(args.log or args.devices)
    if args.out.exists() and source.exists() and args.out.samefile(source):
        raise InputError(f"--out: {args.out} is the file to learn from. Choose another name.")

    if args.log:
        samples, unseen = split_log(read_log(args.log, **reading))
    else:
        description = find_description(args.devices)
        devices = described(description)
        samples = draw_samples(devices, args.samples, rng)
    model = learn(
        samples, args.width, args.rounds, rng, not args.quiet, None if args.log else description
    )
    model.save(args.out, overwrite=args.overwrite)

    print(f"Wrote {args.out} ({args.out.stat().st_size / 1024:.0f} KiB), trained on")
    for name, (low, high) in model.ranges.items():
        print(f"  {name} from {low:g} to {high:g}")
    if args.log:
        print(*report_on_log(model, unseen), sep="\n")
    else:
        print(*report_on_devices(model, devices, args.seed), sep="\n")
    return 0
