"""Moving counts that no figure asks for out of data/."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from qloss.cache.rows import HEADER, parse_line
from qloss.support.files import write_whole
from qloss.workflow.plan import Plan
from qloss.workflow.project import Project


def prune(project: Project, papers: Sequence[str], *, dry_run: bool = False) -> tuple[int, Path | None]:
    """Move the papers' unused and doubled rows to a new folder under build/pruned. Returns their number and the folder.

    A row is used if the standard tier of a figure in the manifest would read it.
    """
    plan, moved, backup = Plan(project, "standard"), 0, None
    for paper in papers:
        tasks = [task for entry in project.select([paper]) for task in plan.tasks(entry.name)]
        store = plan.store(paper)
        if not store.folder.is_dir():
            continue
        with store.lock():
            store.refresh()
            used = set()
            for task in tasks:
                rows, complete = store.answer(task)
                used |= {(row.identity, row.batch) for row in (rows if complete else store.batches(task).values())}
            for path in sorted(store.folder.glob("[!.]*.csv")):
                kept, unused = _split(path, used)
                moved += len(unused)
                if not unused or dry_run:
                    continue
                backup = backup or _new_backup(project)
                write_whole(backup / paper / path.name, b"".join([HEADER.encode(), *unused]))
                if kept:
                    write_whole(path, b"".join([HEADER.encode(), *kept]))
                else:
                    path.unlink()
    return moved, backup


def _split(path: Path, used: set[tuple[str, int]]) -> tuple[list[bytes], list[bytes]]:
    """The lines to keep and to move. A batch is struck from `used` once kept, so that its copies are moved."""
    kept, unused = [], []
    for line in path.read_bytes().splitlines():
        try:
            row = parse_line(line)
        except ValueError:  # a torn last line, since the store has read the rest
            continue
        if row and (row.identity, row.batch) in used:
            used.remove((row.identity, row.batch))
            kept.append(line + b"\n")
        elif row:
            unused.append(line + b"\n")
    return kept, unused


def _new_backup(project: Project) -> Path:
    folder = project.root / "build" / "pruned"
    folder.mkdir(parents=True, exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=time.strftime("%Y-%m-%d-%H%M-"), dir=folder))
