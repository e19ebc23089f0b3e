"""Shots on disk: a row a shot, a column a measurement record, and 2 for lost."""

import csv
import io
import math
import os
import re
import warnings
import zipfile
import zlib
from collections import Counter
from functools import lru_cache
from pathlib import Path

import numpy as np
import stim

from qloss.circuits.dialect import Kind, Tag
from qloss.shots.arrays import Shots
from qloss.support.files import decode_text, replacing, require_writable

LOST = 2
_BAD = 255
_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
# A spreadsheet's #N/A or #DIV/0! in the first column spoils a shot, and must not pass for a comment.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#*[,;\t])")
_NUMPY_MARKS = (b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")


def read_shots(path: str | os.PathLike[str], circuit: stim.Circuit | None = None) -> Shots:
    """Reads `.npy`, `.npz` or delimited text. With `circuit`, the width is checked against its measurements.

    A lost readout gets the placeholder bit 0. An `.npz` holds one array, or one named `shots`, or the pair
    `measurements` and `lost`, which keeps the placeholders. Text may have titles, a header, blank rows and `#`
    comments. Messages count rows and columns from 1, as an editor does. Nothing is ever unpickled.
    """
    path, width = Path(path), None if circuit is None else circuit.num_measurements
    data = path.read_bytes()
    if data.startswith(_NUMPY_MARKS):
        arrays = _read_arrays(data, path)
        if arrays.keys() >= {"measurements", "lost"}:
            bits, lost = (
                _checked(arrays[key], f"{path}, array {key!r}", width, highest=1) for key in ("measurements", "lost")
            )
            return Shots(measurements=bits == 1, lost=lost == 1)
        if len(arrays) != 1 and "shots" not in arrays:
            raise ValueError(
                f"{path} holds the arrays {sorted(arrays)}; expected just one, or 'shots', or 'measurements' and 'lost'"
            )
        table = _checked(arrays.get("shots", next(iter(arrays.values()))), str(path), width, highest=LOST)
    elif path.suffix.lower() in (".npy", ".npz"):
        raise ValueError(f"{path} is not a NumPy file (and pickles are never loaded)")
    else:
        table = _parse_table(decode_text(data, name=str(path)), str(path), width)
    bits, lost = table == 1, table == LOST
    if circuit is not None:
        checks = _loss_checks(circuit)
        bits[:, checks] = lost[:, checks] = table[:, checks] > 0
    return Shots(measurements=bits, lost=lost)


def write_shots(path: str | os.PathLike[str], shots: Shots) -> None:
    """Writes shots in the format of the extension: .npy, .npz, .csv, .tsv, .txt or .dat."""
    table = shots.measurements.astype(np.uint8)
    table[shots.lost] = LOST
    write_table(path, table, name="shots")


def check_destination(path: str | os.PathLike[str]) -> None:
    """Refuses a path that `write_table` could not write, so that it is known before any work is done."""
    path = Path(path)
    if path.suffix.lower() not in (".npy", ".npz", *_DELIMITERS):
        raise ValueError(f"{path} must end in one of .npy, .npz, {', '.join(_DELIMITERS)}")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    require_writable(path.parent)


def write_table(path: str | os.PathLike[str], table: np.ndarray, *, name: str) -> None:
    """Writes a table of single digits, whole or not at all. `name` is the array's in an .npz."""
    check_destination(path)
    path, table = Path(path), table.astype(np.uint8, copy=False)
    suffix = path.suffix.lower()
    with replacing(path) as file:
        if suffix == ".npy":
            np.save(file, table)
        elif suffix == ".npz":
            np.savez_compressed(file, **{name: table})  # type: ignore[arg-type]
        else:
            characters = np.full((len(table), max(1, 2 * table.shape[1])), ord(_DELIMITERS[suffix]), np.uint8)
            characters[:, :-1:2] = table + ord("0")
            characters[:, -1] = ord("\n")
            file.write(characters.data)


def _loss_checks(circuit: stim.Circuit) -> np.ndarray:
    """Which records belong to loss checks, whose bit is their flag."""
    parts = [np.zeros(0, bool)]
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            parts.append(np.tile(_loss_checks(item.body_copy()), item.repeat_count))
        else:
            parts.append(np.full(item.num_measurements, Tag.of(item).kind in (Kind.CHECK, Kind.PEEK)))
    return np.concatenate(parts)


def _read_arrays(data: bytes, path: Path) -> dict[str, np.ndarray]:
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        arrays = {"shots": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except (ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        if "allow_pickle" in str(error):
            raise ValueError(f"{path} holds Python objects, which are never unpickled; save integers") from None
        raise ValueError(f"{path} is damaged: {error}") from None
    if not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise ValueError(f"{path} is a zip archive but not an .npz; save a spreadsheet as CSV")
    return arrays


def _checked(array: np.ndarray, where: str, width: int | None, *, highest: int) -> np.ndarray:
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{where} holds values of type {array.dtype}, not numbers")
    if array.ndim == 1 and len(array) == width:
        array = array[np.newaxis]
    if array.ndim != 2:
        raise ValueError(f"{where} has shape {array.shape}; expected a row a shot and a column a measurement")
    if not len(array):
        raise ValueError(f"{where} holds no shots")
    if width is not None and array.shape[1] != width:
        hint = ". It has that many rows: is it transposed?" if len(array) == width else ""
        raise ValueError(_wrong_width(where, 1, array.shape[1], width, "the circuit has") + hint)
    bad = (array != 0) & (array != 1) & (array != highest)
    if bad.any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        allowed = "0, 1 or 2 (lost)" if highest == LOST else "0 or 1"
        raise ValueError(f"{where}, row {row + 1}, column {column + 1}: {array[row, column]} is not {allowed}")
    return array


def _wrong_width(where: str, row: int, found: int, width: int, standard: str) -> str:
    return f"{where}, row {row}, column {min(found, width) + 1}: {found} values, but {standard} {width} measurements"


def _parse_table(text: str, where: str, width: int | None) -> np.ndarray:
    lines = enumerate(text.removesuffix("\x1a").split("\n"), start=1)  # DOS ends a file with Ctrl-Z.
    rows = [(number, line) for number, line in lines if line.strip(' \t\xa0,;|"') and not _COMMENT.match(line)]
    if not rows:
        raise ValueError(f"{where} holds no shots")
    # Titles stand at the top, so the last rows show the table's real form.
    last = [line for _, line in rows[-9:][::-1]]
    delimiter = Counter(map(_delimiter, last)).most_common(1)[0][0] if width != 1 else _delimiter(last[0]) or ";"
    standard = "the circuit has" if width is not None else "the other rows have"
    if width is None:
        width = Counter(len(_cells(line, delimiter)) for line in last).most_common(1)[0][0]
        width -= any(_labels_rows(_cells(line, delimiter), width - 1) for _, line in rows[:9])
    headers: set[str] = set()
    table = bytearray()
    labelled = False
    for number, line in rows:
        if line in headers:  # Files that were joined repeat theirs.
            continue
        cells = _cells(line, delimiter)
        if not table and _is_heading(cells, width):
            headers.add(line)
            labelled = _labels_rows(cells, width)
            if _is_shuffled(cells[labelled:]):
                message = f"{where}, row {number}: the columns are numbered out of order, but are read left to right"
                warnings.warn(message, stacklevel=3)
            continue
        if len(cells) - labelled != width:
            raise ValueError(_wrong_width(where, number, len(cells) - labelled, width, standard))
        values = bytes(map(_value, cells[labelled:]))
        if (column := values.find(_BAD)) >= 0:
            column += labelled
            raise ValueError(f"{where}, row {number}, column {column + 1}: {cells[column]!r} is not 0, 1 or 2 (lost)")
        table += values
    if not table:
        raise ValueError(f"{where} holds no shots: no row is made of 0, 1 and 2, the last being row {rows[-1][0]}")
    return np.frombuffer(table, np.uint8).reshape(-1, width)


def _delimiter(line: str) -> str:
    """A comma comes late because it may be a decimal mark. "" means digits that touch, as in Stim's 01 format."""
    line = line.strip()
    return next((mark for mark in ";\t|, " if mark in line), "" if "." not in line else " ")


def _cells(line: str, delimiter: str) -> list[str]:
    if not delimiter:
        return list(line.strip())
    if delimiter == " ":
        return line.split()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    cells = cells or line.split(delimiter)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _is_heading(cells: list[str], width: int) -> bool:
    """A title or header is mostly words. A first shot with a stray letter must be reported, not skipped as one."""
    numbers = [number for number in map(_number, cells) if number is not None]
    if numbers in (list(range(width)), list(range(1, width + 1))) and numbers[-1:] > [LOST]:
        return True  # pandas numbers the columns.
    return len(numbers) < len(cells) and 2 * len(numbers) < width


def _labels_rows(cells: list[str], width: int) -> bool:
    """Whether this is a header that announces a first column of shot numbers."""
    return len(cells) == width + 1 and cells[0].lower() in ("", "shot", "index") and _is_heading(cells, width)


def _is_shuffled(names: list[str]) -> bool:
    """Whether a header such as m0, m1, m10, m2 numbers its columns, but not in their order."""
    parts = [re.fullmatch(r"(\D+)(\d+)\D?", name.strip()) for name in names]
    numbers = [int(part[2]) for part in parts if part]
    return all(parts) and len({part[1] for part in parts if part}) == 1 and numbers != sorted(numbers)


@lru_cache(maxsize=1024)
def _value(cell: str) -> int:
    number = _number(cell)
    return int(number) if number is not None and number in (0, 1, LOST) else _BAD


def _number(cell: str) -> float | None:
    cell = cell.strip().strip("\"'").lower()
    if cell in ("false", "true"):
        return float(cell == "true")
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        return None
    # 01 and 002 are records that touch or a mistake, not one value.
    return math.nan if cell.isdigit() and len(cell) > 1 and cell[0] == "0" else number
