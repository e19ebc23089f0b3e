"""A folder of append-only CSV files that many processes may read and extend at once."""

import contextlib
import dataclasses
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from qloss.cache.origins import Origins
from qloss.cache.rows import HEADER, Row, parse_line
from qloss.cache.schedule import batches_for, shots_in_first
from qloss.cache.task import Request
from qloss.statistics import Count
from qloss.support.files import naming, require_writable

if TYPE_CHECKING:
    from filelock import BaseFileLock


class DamagedStore(ValueError):
    """A file of counts holds a line that no interrupted write explains."""


class SupersededCounts(UserWarning):
    """The store holds counts for a task that came from other code than the present one, or may have."""


@dataclasses.dataclass
class _Position:
    """How far a file has been read: to the end of its last whole line."""

    inode: int
    offset: int = 0
    lines: int = 0
    torn: bool = False


class Store:
    """The batches in `folder/*.csv`. New ones are appended to `folder/<name>.csv`.

    The folders in `also_read` contribute their batches and are never written. Reading changes nothing. With
    `keep_superseded`, a task that only counts from earlier code can answer gets those, and is not sampled again.
    """

    def __init__(
        self,
        folder: str | Path,
        name: str = "counts",
        *,
        also_read: Iterable[str | Path] = (),
        keep_superseded: bool = False,
    ) -> None:
        self.keep_superseded = keep_superseded
        self.folder = Path(folder)
        self.path = self.folder / f"{name}.csv"
        self._folders = [*map(Path, also_read), self.folder]
        self._positions: dict[Path, _Position] = {}
        self._rows: dict[str, dict[int, Row]] = {}
        self._origins: Origins
        self.refresh()

    def key(self, task: Request) -> str:
        """The `strong_id` of the task's rows: its identity, unless its code was edited or old counts are kept."""
        present, *earlier = self._keys(task)
        if self.keep_superseded:
            return next((key for key in (present, *earlier) if self._answer(key, task)[1]), present)
        return present

    def is_superseded(self, task: Request) -> bool:
        """Whether the present code's counts fall short of the task, and earlier code's go further."""
        (rows, complete), *earlier = (self._answer(key, task) for key in self._keys(task))
        return not complete and any(done or len(old) > len(rows) for old, done in earlier)

    def earlier_code(self, task: Request) -> str | None:
        """The digest of the last other code that sampled the task's experiment here."""
        return next((code for code in self._origins.codes(task.identity)[::-1] if task.code not in ("", code)), None)

    def record_code(self, tasks: Sequence[Request]) -> None:
        """Note which code the tasks' experiments have, so that a later edit shows."""
        new = self._origins.unrecorded(tasks)
        if unknown := {t.decoder for t in new if t.identity in self._rows and not self._origins.codes(t.identity)}:
            warnings.warn(
                f"{self.folder} has counts of {', '.join(sorted(unknown))} with no record of their code. They are "
                "taken to be from the present code; raise the tasks' `version` if it has changed.",
                SupersededCounts,
                stacklevel=3,
            )
        if new:
            with self.lock():
                self._origins = Origins(self._folders)
                self._origins.record(new)

    def _keys(self, task: Request) -> list[str]:
        """The present code's key, then those of earlier code, newest first."""
        origins, identities = self._origins, [task.identity, *task.earlier]
        codes = [task.code, *origins.codes(task.identity)[::-1]]
        return list(dict.fromkeys(origins.key(identity, code) for code in codes for identity in identities))

    def batches(self, task: Request) -> Mapping[int, Row]:
        """Every stored batch of the task, by number, whatever its budget."""
        return self._rows.get(self.key(task), {})

    def answer(self, task: Request) -> tuple[list[Row], bool]:
        """The shortest run of batches from the first that meets the task's budget, and whether all of it is stored."""
        return self._answer(self.key(task), task)

    def _answer(self, key: str, task: Request) -> tuple[list[Row], bool]:
        stored, errors = self._rows.get(key, {}), 0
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
        self._origins = Origins(self._folders)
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
        """Cut off the torn last lines that killed writers left. Where nothing can be written they stay, unread."""
        if any(position.torn and path.parent == self.folder for path, position in self._positions.items()):
            with contextlib.suppress(OSError), self.lock():
                self._cut_torn_lines()

    def require_writable(self) -> None:
        """Raises an OSError if a batch could not be stored, so that none is sampled in vain."""
        require_writable(self.folder)
        for path in filter(Path.exists, (self.path, self.folder / ".lock")):
            path.open("ab").close()

    def append(self, row: Row) -> None:
        """Store a batch durably, unless another run already has."""
        with self.lock():
            self._cut_torn_lines()
            known = self._rows.get(row.identity, {})
            if row.batch in known:
                return
            if known:  # sinter refuses two descriptions of one strong_id
                row = dataclasses.replace(row, description=next(iter(known.values())).description)
            with naming(self.path), self.path.open("a+b", buffering=0) as file:
                size = file.seek(0, os.SEEK_END)
                file.seek(max(size - 1, 0))
                left = ({b"": HEADER, b"\n": ""}.get(file.read(1), "\n") + row.line()).encode()
                try:
                    while left:
                        left = left[file.write(left) :]
                    os.fsync(file.fileno())
                except OSError:  # a full disk leaves no torn line
                    file.truncate(size)
                    raise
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


def superseded_notice(requests: Iterable[tuple[Store, Request]]) -> str:
    """What a user should hear of these requests' superseded counts. Empty if they have none."""
    superseded = {task.identity: (store, task) for store, task in requests if store.is_superseded(task)}.values()
    dropped = [(store, task) for store, task in superseded if not store.answer(task)[1]]
    lines = []
    if kept := len(superseded) - len(dropped):
        lines.append(f"Superseded counts answer {kept} points, as you asked.")
    if dropped:
        names = ", ".join(sorted({task.decoder for _, task in dropped}))
        lines.append(
            f"Superseded counts: those of {len(dropped)} points ({names}) came from code that has since been edited or "
            "corrected, and are sampled anew. They stay on disk. To use them where they meet a point's budget, set "
            "`keep_superseded: true` for the tier in config/tiers.yaml, or pass keep_superseded=True to a Store."
        )
    edits = {task.decoder: (task.code, code) for store, task in dropped if (code := store.earlier_code(task))}
    for name, (code, since) in edits.items():
        lines.append(f'If the edit of {name} changes no count, decorate it with @unchanged("{code}", since="{since}").')
    return " ".join(lines)
