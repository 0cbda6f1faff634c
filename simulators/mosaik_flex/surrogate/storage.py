"""The model file: a NumPy .npz archive of a JSON header and six float32 arrays, without pickle."""

import io
import json
import os
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.storage import write_whole
from mosaik_flex.surrogate.description import CONFIGURATIONS
from mosaik_flex.surrogate.kernels.networks import Networks
from mosaik_flex.surrogate.layout import blank_networks
from mosaik_flex.surrogate.mappings import Mappings

FORMAT = "mosaik-flex surrogate"
VERSION = 2
MAX_BYTES = 2**20

_BUNDLED = Path(__file__).parent / "models"
_STACKS = ("classifier", "estimator")
_MAX_UNPACKED_BYTES = 16 * MAX_BYTES
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, SyntaxError, EOFError, OSError),
    *(KeyError, IndexError, TypeError, ValueError, RuntimeError, MemoryError),
)


def find_model(name: str | Path) -> Path:
    """The file of a bundled model, or the path itself."""
    if name in CONFIGURATIONS:
        return _BUNDLED / f"{name}.npz"
    if not Path(name).is_file():
        raise InputError(
            f"{name}: is neither a model file nor a bundled model. {suggest(name, CONFIGURATIONS)}"
        )
    return Path(name)


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a path to which no model can or may be written."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file, such as {path / 'model.npz'}.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists already. Choose another name, or ask to overwrite it.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: cannot be written in {folder}. Choose another folder.")


def write_model(
    path: Path, mappings: Mappings, classifier: Networks, estimator: Networks, overwrite: bool
) -> None:
    check_target(path, overwrite)
    header = {"format": FORMAT, "version": VERSION, "mappings": mappings.model_dump(mode="json")}
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    for stack, networks in zip(_STACKS, (classifier, estimator), strict=True):
        arrays |= {f"{stack}_{name}": layer for name, layer in networks._asdict().items()}
    archive = io.BytesIO()
    np.savez_compressed(archive, **arrays)
    write_whole(path, archive.getvalue())


def read_model(path: Path) -> tuple[Mappings, Networks, Networks]:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_UNPACKED_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a model file that can be read.") from None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError("it is far too large")
            header = json.loads(_array(archive, "header").tobytes())
            if header["format"] != FORMAT:
                raise ValueError("its header is of another format")
            if header["version"] <= VERSION:
                return _unpack(archive, Mappings.parse(header["mappings"]))
    except _DAMAGE as error:
        reason = str(error).partition("\n")[0].strip("'\".") or "it ends early"
        raise InputError(
            f"{path}: is damaged or no model file ({reason}). "
            "Copy it again, or make one with `mosaik-flex train`."
        ) from None
    raise InputError(
        f"{path}: has format version {header['version']}, newer than this release's {VERSION}. "
        "Upgrade mosaik-flex."
    )


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    # Reading a member whole verifies its checksum.
    return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


def _unpack(archive: zipfile.ZipFile, mappings: Mappings) -> tuple[Mappings, Networks, Networks]:
    """The kernels check no index, so each array must have the shape that the mappings imply."""
    classifier, estimator = blank_networks(mappings, _array(archive, "estimator_first").shape[1])
    for stack, networks in zip(_STACKS, (classifier, estimator), strict=True):
        for name, layer in networks._asdict().items():
            stored = _array(archive, f"{stack}_{name}")
            if stored.shape != layer.shape or not np.isfinite(stored).all():
                raise ValueError(f"{stack}_{name} does not fit its header")
            layer[:] = stored
    return mappings, classifier, estimator
