"""The configuration file of SpiceEV's `simulate.py`."""

import json
from pathlib import Path
from typing import Any

from pydantic import AliasChoices, Field

from mosaik_flex.base.errors import InputError
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.ev_site.files import relocate
from mosaik_flex.series.decoding.files import decode, read_bytes

# They steer SpiceEV's display, its own tests, and when it gives up.
_WITHOUT_EFFECT = ("visual", "eta", "margin", "skip_flex_report", "testing", "config")


class Config(Parameters):
    """The keys of a .cfg file that have an effect."""

    input: Path
    """The scenario file."""
    strategy: str = "greedy"
    """The strategy's name."""
    strategy_option: list[tuple[str, Any]] = Field(default_factory=list)
    """Its options, as pairs such as `[["HORIZON", 12]]`."""
    cost_calc: bool = False
    """Whether to bill by the price sheet."""
    cost_parameters_file: Path | None = None
    """That price sheet."""
    save_timeseries: Path | None = Field(
        default=None, validation_alias=AliasChoices("save_timeseries", "output")
    )
    """Where the time series of the connector and its stations go. Older files call it `output`."""
    save_soc: Path | None = None
    """Where the vehicles' states of charge go."""
    save_results: Path | None = None
    """Where the key figures and the bill go."""


def read_config(path: Path) -> Config:
    """Read lines of `key = value`. The result's paths lead from the working folder.

    SpiceEV counts paths from where it is started. That is taken to be the working folder, the
    file's own, or the nearest one above it, whichever first has the scenario.
    """
    given = {}
    for number, line in enumerate(decode(path, read_bytes(path))[0].split("\n"), 1):
        key, equals, text = (part.strip() for part in line.partition("="))
        if key.startswith("#") or not line.strip():
            continue
        if not equals:
            raise InputError(f"{path}, line {number}: {key[:60]!r} has no '='. Write key = value.")
        if key == "mode":
            raise InputError(
                f"{path}, line {number}: is a file for SpiceEV's generate.py. Give one for "
                "simulate.py, or build the scenario with 'mosaik-flex site'."
            )
        try:
            given[key] = json.loads(text)
        except (ValueError, RecursionError):
            given[key] = text.replace("\\", "/")
    used = {k: v for k, v in given.items() if k not in _WITHOUT_EFFECT and v not in (None, "")}
    config = Config.parse(used, str(path))
    folders = (Path(), path.parent, *path.resolve().parents)
    base = next((folder for folder in folders if (folder / config.input).is_file()), None)
    if base is None:
        raise InputError(
            f"{path}: input: {config.input} is neither in the working folder, nor beside this "
            "file or above it. Correct the path."
        )
    options = relocate({"options": dict(config.strategy_option)}, str, base)["options"]
    paths = {key: base / value for key, value in config if isinstance(value, Path)}
    return config.model_copy(update=paths | {"strategy_option": list(options.items())})
