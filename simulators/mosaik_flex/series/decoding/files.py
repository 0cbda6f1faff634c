"""A file's bytes and text, within the limit on size."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from pathlib import Path

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_SAMPLE = 4096
# Windows passes the five bytes that its code page leaves undefined through unchanged.
_WINDOWS_1252 = "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256))
_OTHER_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman")


def identify(path: PathLike) -> tuple[str, int, int]:
    """What changes when a file does: the key of the caches."""
    file = Path(path).expanduser()
    try:
        status = file.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file. {_neighbours(file)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be opened ({error}). Check the path.") from None
    if file.is_dir():
        raise InputError(f"{path}: is a folder. Name a file in it.")
    check_size(path, status.st_size)
    return str(file.resolve()), status.st_size, status.st_mtime_ns


def check_size(path: PathLike, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: holds more than the limit of {MAX_FILE_BYTES // 2**20} MiB. "
            "Cut it down to the times and columns that you need."
        )


def read_bytes(path: PathLike) -> bytes:
    """The file's content, taken out of a gzip file or a zip archive of one file."""
    size = identify(path)[1]
    try:
        with Path(path).expanduser().open("rb") as stream:
            # A pipe has no size.
            data = stream.read(size or MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its rights.") from None
    try:
        data = _unpack(path, data)
    except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: cannot be unpacked ({error}). Save it again.") from None
    check_size(path, len(data))
    return data


def decode(path: PathLike, data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and its encoding. A byte-order mark outranks `encoding`."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    named = marked or encoding or _wide_encoding(data)
    try:
        text, used = data.decode(named or "utf-8"), named or "utf-8"
    except LookupError:
        raise InputError(
            f"{path}: the encoding {encoding!r} is not known. "
            "Set `encoding` to a name such as 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeError as error:
        if (named and named != "utf-8") or encoding:
            line = data[: getattr(error, "start", 0)].count(b"\n") + 1
            raise InputError(
                f"{path}, line {line}: is not {named}. Save the file as UTF-8, or set `encoding`."
            ) from None
        text, used = _decode_lines(data), "cp1252"
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if _CONTROL.search(text, 0, _SAMPLE):
        raise InputError(f"{path}: is not text. Save it as UTF-8, or set `encoding`.")
    return re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text, used


def other_readings(text: str) -> list[str]:
    """What text that was read as cp1252 would be in the other usual code pages."""
    data = bytes(max(_WINDOWS_1252.find(character), 0) for character in text)
    return [data.decode(page, "replace") for page in _OTHER_CODE_PAGES]


def _decode_lines(data: bytes) -> str:
    """Line by line, since rows may have been added to a UTF-8 file with another program."""
    lines = []
    for line in data.splitlines(keepends=True):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("latin-1").translate(_WINDOWS_1252))
    return "".join(lines)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte beside each digit and Latin letter."""
    sample = data[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unpack(path: PathLike, data: bytes) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            return stream.read(MAX_FILE_BYTES + 1)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "[Content_Types].xml" in names:
            return data
        if len(names) != 1:
            raise InputError(
                f"{path}: is an archive of {len(names)} files. Unpack it and name one, "
                "or, if it is a spreadsheet, save it as xlsx or CSV."
            )
        return archive.read(names[0])


def _neighbours(file: Path) -> str:
    try:
        names = sorted(entry.name for entry in file.parent.iterdir())
    except OSError:
        names = []
    hint = suggest(file.name, names)
    return hint if hint.startswith("Did you") else f"Check the path: it leads to {file.absolute()}."
