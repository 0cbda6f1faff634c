"""Where a run may write, and how it takes the place of an earlier one.

The new run is written into a draft. Once complete, the draft is renamed in one move, and from then
on it is the run that counts: whoever holds the lock next finishes a replacement that was cut short.
"""

import shutil
from collections.abc import Iterable
from pathlib import Path

from mosaik_flex import InputError
from mosaik_flex.base.storage import writing
from mosaik_flex.recorder.writing import MANIFEST
from mosaik_flex_scenarios.runs import folder as files
from mosaik_flex_scenarios.sweeps.folder import SweepFolder

DRAFT, READY = ".replacement", ".replacement-ready"


def destination(folder: Path, run_id: str, variants: Iterable[str], overwrite: bool) -> Path:
    """The folder itself if it is empty or holds this very run unfinished, or else its draft."""
    _require_no_part_of_another(folder)
    finish_replacement(folder)
    if not any(folder.glob("[!.]*")):
        return folder
    earlier = files.provenance(folder)
    if not earlier and not (folder / files.LAYOUT).is_file():
        raise InputError(f"{folder}: holds files that are no run's results. Name a new folder.")
    unfinished = earlier.get("finished") is False
    if unfinished and earlier.get("id") == run_id:
        return folder
    if not overwrite:
        held = "an unfinished run of another study, input or code" if unfinished else "results"
        raise InputError(
            f"{folder}: holds {held} already. Name a new folder, or replace it with --overwrite."
        )
    own = [path for path in files.variant_folders(folder).values() if path.exists()]
    for place in files.variant_places(variants).values():
        taken = any((folder / place / name).exists() for name in files.RUN_FILES)
        if taken and not any(map((folder / place).samefile, own)):
            raise InputError(f"{folder / place}: is not of the earlier run. Move it away.")
    return folder / DRAFT


def replace(folder: Path) -> None:
    """Put the complete run in the draft in the place of the folder's earlier one."""
    with writing(folder):
        (folder / DRAFT).rename(folder / READY)
    finish_replacement(folder)


def finish_replacement(folder: Path) -> None:
    """Can be cut short at any point, and called again."""
    ready = folder / READY
    if not ready.is_dir():
        return
    with writing(folder):
        # The provenance moves first, and so tells whether the earlier run is gone.
        if (ready / files.PROVENANCE).exists():
            files.clear(folder)
            (ready / files.PROVENANCE).replace(folder / files.PROVENANCE)
        # Results cannot be opened without their manifest, so nobody reads half of them.
        paths = [path for path in ready.rglob("*") if path.is_file()]
        for path in sorted(paths, key=lambda path: path.name == MANIFEST):
            target = folder / path.relative_to(ready)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
        shutil.rmtree(ready)


def _require_no_part_of_another(folder: Path) -> None:
    """A run written there would pass for a variant of that run, or for a row of that sweep."""
    folder = folder.resolve()
    whole, kind = folder.parent.parent, folder.parent.name
    is_variant = kind == files.VARIANTS and folder in files.variant_folders(whole).values()
    if is_variant or (kind == "runs" and SweepFolder(whole).exists()):
        raise InputError(f"{folder}: is part of the results in {whole}. Name a new folder.")
