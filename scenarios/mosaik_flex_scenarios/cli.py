"""The `mosaik-flex` command."""

import argparse
import io
import os
import pkgutil
import re
import signal
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module, metadata

from mosaik_flex import InputError
from mosaik_flex_scenarios import commands
from mosaik_flex_scenarios.errors import RunError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_MOST_ALIKE = 3


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mosaik-flex",
        description="Demand-side flexibility studies on mosaik.",
        epilog="To begin: mosaik-flex run demo --out out",
    )
    parser.add_argument("--version", action="version", version=metadata.version("mosaik-flex"))
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        if found.name.startswith("_"):
            continue
        module = import_module(f"{commands.__name__}.{found.name}")
        about = module.__doc__ or ""
        # No abbreviations: a later flag would break the scripts that use one.
        command = subparsers.add_parser(
            found.name, help=about.partition("\n")[0], description=about, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # As on stderr: a name that the console's encoding lacks must not fail a finished run.
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(_join_negative(sys.argv[1:] if argv is None else argv))
    # A batch system ends a job with SIGTERM; that should keep the results as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with _short_warnings():
            status: int = args.execute(args)
        sys.stdout.flush()
        return status
    except InputError as error:
        if "advice" in args and (advice := args.advice(args, error)):
            error.add_note(advice)
        return _fail(error, BAD_INPUT)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (RunError, OSError) as error:
        return _fail(error, FAILED)
    except MemoryError as error:
        cure = "Use fewer entities or steps, or a machine with more memory."
        return _fail(error, FAILED, f"The memory has run out. {cure}")
    except KeyboardInterrupt as interrupt:
        print("\nInterrupted.", *getattr(interrupt, "__notes__", ()), file=sys.stderr)
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)


def _join_negative(words: Sequence[str]) -> list[str]:
    """argparse takes a value such as -05:00 or -1e-3 for a flag, unless = joins it to its own."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-[\d.]+[^\d.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


@contextmanager
def _short_warnings() -> Iterator[None]:
    """Without Python's line of source code, and only a few of those that differ in numbers."""
    alike, seen = Counter[str](), set[str]()

    def show(message: Warning | str, *place: object, **more: object) -> None:
        # Each variant of a study raises the same again.
        if str(message) in seen:
            return
        seen.add(str(message))
        alike[pattern := re.sub(r"\d+([.,]\d+)*", "#", str(message))] += 1
        if alike[pattern] <= _MOST_ALIKE:
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            yield
        finally:
            for pattern, count in alike.items():
                if count > _MOST_ALIKE:
                    print(f"warning: {count - _MOST_ALIKE:,} more like: {pattern}", file=sys.stderr)


def _fail(error: Exception, status: int, text: str = "") -> int:
    for line in (text or str(error)).splitlines():
        print(f"error: {line}", file=sys.stderr)
    for note in getattr(error, "__notes__", ()):
        print(note, file=sys.stderr)
    return status
