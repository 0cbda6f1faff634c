"""What a Dask worker does for one run."""

import functools
import io
import json
import tempfile
import traceback
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

from mosaik_flex import InputError
from mosaik_flex.base.storage import WriteError
from mosaik_flex_scenarios.errors import RunError
from mosaik_flex_scenarios.runs import folder as run_files
from mosaik_flex_scenarios.study.code import Code, versions
from mosaik_flex_scenarios.study.inputs import INPUTS, Portable
from mosaik_flex_scenarios.study.loading import StudyFile
from mosaik_flex_scenarios.study.schema import Table
from mosaik_flex_scenarios.sweeps.packing import VERSION

# Where the sweep's folder keeps the inputs, seen from a run's folder in it.
_INPUTS = f"../../{INPUTS}"
# A worker keeps the modules that it has imported, whatever becomes of their files.
_imported = functools.cache(Code)


class Outcome(NamedTuple):
    archive: bytes | None
    """The run's folder as a zip file, or None if the run failed."""
    reason: str = ""
    details: str = ""


def run_parcel(version: str, study: bytes, files: dict[str, bytes]) -> Outcome:
    if version != VERSION:
        reason = f"A worker has mosaik-flex {VERSION}, the sweep {version}. Install the same one."
        return Outcome(None, reason)
    table, code, trusted = json.loads(zlib.decompress(study))
    if differing := _imported().differing(code):
        reason = f"A worker's code of {', '.join(differing)} is not the sweep's."
        return Outcome(None, f"{reason} Give it the same, restart it, and repeat the command.")
    with tempfile.TemporaryDirectory(prefix="mosaik-flex-", dir=_scratch()) as scratch:
        try:
            return Outcome(_run(Path(scratch), table, files, trusted))
        except (InputError, RunError, WriteError) as error:
            return Outcome(None, str(error).replace(f"{scratch}/", ""))
        except Exception as error:
            return Outcome(None, f"{type(error).__name__}: {error}", traceback.format_exc())


def _scratch() -> str:
    # Dask clears this folder after a worker was killed.
    from distributed import get_worker

    return str(get_worker().local_directory)


def _run(scratch: Path, table: Table, files: dict[str, bytes], trusted: bool) -> bytes:
    import numba
    from threadpoolctl import threadpool_limits

    from mosaik_flex_scenarios.runs.running import run_one

    inputs, out = scratch / INPUTS, scratch / "runs" / "run"
    inputs.mkdir()
    out.mkdir(parents=True)
    for name, content in files.items():
        (inputs / name).write_bytes(content)
    software = versions(_imported().of(Portable(table, tuple(files)), files))
    kept = table | {"folder": _INPUTS, "versions": software}
    # One core for each run: the workers are the parallelism.
    numba.set_num_threads(1)
    with threadpool_limits(1):
        run_one(StudyFile("study", out, kept, trusted), out, kept)
    run_files.write(out, run_files.PROVENANCE, {"versions": software})
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for path in sorted(out.rglob("*")):
            if path.is_file():
                packed.write(path, path.relative_to(out))
    return archive.getvalue()
