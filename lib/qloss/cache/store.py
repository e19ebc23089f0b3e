"""A folder of append-only CSV files that many processes may read and extend at once."""

import dataclasses
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from qloss.cache.counts import Count
from qloss.cache.rows import HEADER, Row, parse_line
from qloss.cache.schedule import batches_for, shots_in_first
from qloss.cache.task import Request

if TYPE_CHECKING:
    from filelock import BaseFileLock


class DamagedStore(ValueError):
    """A file of counts holds a line that no interrupted write explains."""


@dataclasses.dataclass
class _Position:
    """How far a file has been read: to the end of its last whole line."""

    inode: int
    offset: int = 0
    lines: int = 0
    torn: bool = False


class Store:
    """The batches in `folder/*.csv`. New ones are appended to `folder/<name>.csv`.

    The folders in `also_read` contribute their batches and are never written. Reading changes nothing.
    """

    def __init__(self, folder: str | Path, name: str = "counts", *, also_read: Iterable[str | Path] = ()) -> None:
        self.folder = Path(folder)
        self.path = self.folder / f"{name}.csv"
        self._folders = [*map(Path, also_read), self.folder]
        self._positions: dict[Path, _Position] = {}
        self._rows: dict[str, dict[int, Row]] = {}
        self.refresh()

    def batches(self, task: Request) -> Mapping[int, Row]:
        """Every stored batch of the task's identity, by number, whatever its budget."""
        return self._rows.get(task.identity, {})

    def answer(self, task: Request) -> tuple[list[Row], bool]:
        """The shortest run of batches from the first that meets the task's budget, and whether all of it is stored."""
        stored, errors = self.batches(task), 0
        rows: list[Row] = []
        for batch in range(batches_for(task.shots)):
            if batch not in stored:
                return rows, False
            rows.append(stored[batch])
            errors += stored[batch].errors
            if task.max_errors is not None and errors >= task.max_errors:
                break
        return rows, True

    def shots_missing(self, task: Request) -> int:
        """The most shots that the task's `answer` can still need."""
        if self.answer(task)[1]:
            return 0
        batches = batches_for(task.shots)
        return shots_in_first(batches) - sum(row.shots for row in self.batches(task).values() if row.batch < batches)

    def count(self, task: Request) -> Count:
        """The sum of the task's `answer`, as far as it is stored."""
        rows, _ = self.answer(task)
        custom: Counter[str] = Counter()
        for row in rows:
            custom.update(row.custom)
        shots, errors = sum(row.shots for row in rows), sum(row.errors for row in rows)
        return Count(shots, errors, sum(row.seconds for row in rows), custom, task.metadata)

    def refresh(self) -> None:
        """Read what has been appended since the last look."""
        for folder in self._folders:
            # Hidden files are editors' and file managers' companions, such as ._counts.csv.
            for path in sorted(folder.glob("[!.]*.csv")):
                self._read(path)

    def lock(self) -> "BaseFileLock":
        """The lock that every writer of this folder holds. The system frees it when its holder dies."""
        from filelock import FileLock

        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / ".lock")

    def recover(self) -> None:
        """Cut off the torn last lines that killed writers left."""
        if any(position.torn and path.parent == self.folder for path, position in self._positions.items()):
            with self.lock():
                self._cut_torn_lines()

    def append(self, row: Row) -> None:
        """Store a batch durably, unless another run already has."""
        with self.lock():
            self._cut_torn_lines()
            known = self._rows.get(row.identity, {})
            if row.batch in known:
                return
            if known:  # sinter refuses two descriptions of one strong_id
                row = dataclasses.replace(row, description=next(iter(known.values())).description)
            with self.path.open("a+b") as file:
                file.seek(max(file.tell() - 1, 0))
                start = {b"": HEADER, b"\n": ""}.get(file.read(1), "\n")
                file.write((start + row.line()).encode())
                file.flush()
                os.fsync(file.fileno())
            self._read(self.path)

    def _cut_torn_lines(self) -> None:
        # Only under the lock is an unfinished line known not to be a write in progress.
        self.refresh()
        for path, position in self._positions.items():
            if position.torn and path.parent == self.folder:
                os.truncate(path, position.offset)
                position.torn = False
                warnings.warn(f"{path}, line {position.lines + 1}: dropped a torn last line", stacklevel=2)

    def _read(self, path: Path) -> None:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            position = self._positions.get(path)
            if position is None or position.inode != status.st_ino or position.offset > status.st_size:
                position = self._positions[path] = _Position(status.st_ino)
            file.seek(position.offset)
            *lines, tail = file.read().split(b"\n")
        for line in lines:
            try:
                self._take(line, path, position)
            except ValueError as error:
                raise _damage(path, position, error) from None
            position.offset += len(line) + 1
            position.lines += 1
        position.torn = False
        try:
            self._take(tail, path, position)  # whole if an editor only dropped the final newline
        except ValueError as error:
            is_cut_header = HEADER.encode().startswith(tail.rstrip(b"\0"))
            if b"\r" in tail or (position.lines == 0 and not is_cut_header):
                raise _damage(path, position, error) from None
            position.torn = True

    def _take(self, line: bytes, path: Path, position: _Position) -> None:
        row = parse_line(line)
        if row is None:
            return
        if position.lines == 0:
            raise ValueError("the header is missing")
        first = self._rows.setdefault(row.identity, {}).setdefault(row.batch, row)
        if (first.errors, first.custom) != (row.errors, row.custom):
            place = f"{path}, line {position.lines + 1}"
            warnings.warn(f"{place}: another copy of this batch has other counts; the first is used", stacklevel=2)


def _damage(path: Path, position: _Position, error: ValueError) -> DamagedStore:
    return DamagedStore(
        f"{path}, line {position.lines + 1}: {error}. Nothing was changed. "
        "Restore the file, or delete that line to have its batch sampled again."
    )
