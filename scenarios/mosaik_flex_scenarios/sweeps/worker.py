"""What a Dask worker does for one run."""

import io
import json
import tempfile
import traceback
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

from mosaik_flex import InputError
from mosaik_flex_scenarios.errors import RunError
from mosaik_flex_scenarios.study.loading import StudyFile
from mosaik_flex_scenarios.sweeps.packing import VERSION

# Where the sweep's folder keeps the inputs, seen from a run's folder in it.
_INPUTS = "../../inputs"


class Outcome(NamedTuple):
    archive: bytes | None
    """The run's folder as a zip file, or None if the run failed."""
    reason: str = ""
    details: str = ""


def run_parcel(version: str, study: bytes, files: dict[str, bytes]) -> Outcome:
    if version != VERSION:
        reason = f"A worker has mosaik-flex {VERSION}, the sweep {version}. Install the same one."
        return Outcome(None, reason)
    with tempfile.TemporaryDirectory(prefix="mosaik-flex-", dir=_scratch()) as scratch:
        try:
            return Outcome(_run(Path(scratch), json.loads(zlib.decompress(study)), files))
        except (InputError, RunError) as error:
            return Outcome(None, str(error).replace(f"{scratch}/", ""))
        except Exception as error:
            return Outcome(None, f"{type(error).__name__}: {error}", traceback.format_exc())


def _scratch() -> str:
    # Dask clears this folder after a worker was killed.
    from distributed import get_worker

    return str(get_worker().local_directory)


def _run(scratch: Path, table: dict[str, object], files: dict[str, bytes]) -> bytes:
    import numba
    from threadpoolctl import threadpool_limits

    from mosaik_flex_scenarios.runs.running import run_one

    inputs, out = scratch / "inputs", scratch / "runs" / "run"
    inputs.mkdir()
    out.mkdir(parents=True)
    for name, content in files.items():
        (inputs / name).write_bytes(content)
    # One core for each run: the workers are the parallelism.
    numba.set_num_threads(1)
    with threadpool_limits(1):
        run_one(StudyFile("study", out, table | {"folder": _INPUTS}), out)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for path in sorted(out.rglob("*")):
            if path.is_file():
                packed.write(path, path.relative_to(out))
    return archive.getvalue()
