"""Finding files, reading text as editors and spreadsheets save it, and writing whole or not at all."""

import codecs
import contextlib
import hashlib
import os
import sysconfig
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

PACKAGE = Path(__file__).resolve().parents[1]
_ROOM = 65_536  # bytes that a folder must be able to take, to count as writable
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    """Reads UTF-8, UTF-16, UTF-32 or Windows-1252, with or without a byte-order mark. Lines come back ending in LF."""
    return decode_text(Path(path).read_bytes(), name=str(path))


def decode_text(data: bytes, *, name: str) -> str:
    """As `read_text`, for bytes already read. `name` stands for them in messages."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None) or _unmarked_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"{name} is not valid {encoding} text: {error.reason} at byte {error.start}") from None
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{name} is not a text file")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_encoding(data: bytes) -> str:
    """Mostly-ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = data[0:4096:2], data[1:4096:2]
    if 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) else "utf-8"


def project_root(marker: Path, start: str | Path | None = None) -> Path | None:
    """The nearest folder that holds `marker`, from `start` up. By default from the working directory, then qloss."""
    places = [Path(start).resolve()] if start else [Path.cwd(), PACKAGE]
    return next((folder for place in places for folder in (place, *place.parents) if (folder / marker).is_file()), None)


def is_installed(path: Path) -> bool:
    """Whether a module's file is Python's or an installed package's, and so no part of the user's work."""
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(
        sysconfig.get_path("stdlib")
    )


def digest_files(paths: Iterable[Path]) -> str:
    """A hash of the files' contents. An absent file counts as an empty one."""
    contents = (path.read_bytes() if path.is_file() else b"" for path in sorted(paths))
    return hashlib.sha256(b"\0".join(contents)).hexdigest()


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts `path` into an OSError, which would otherwise name no file (a full disk) or a temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` in one step, so that any fault leaves the old content or the new."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with naming(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def require_writable(folder: Path) -> None:
    """Raises an OSError if files cannot be added to `folder`, which need not exist yet. Leaves nothing behind."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    with naming(folder), tempfile.TemporaryFile(dir=nearest) as probe:
        probe.write(os.urandom(_ROOM))
        probe.flush()
        os.fsync(probe.fileno())


def one_line(error: Exception) -> str:
    """What a command prints for bad input or a fault of its surroundings."""
    cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
    return f"qloss: error: {cause}"
