"""Which code an experiment's stored counts came from.

A task's identity has its experiment's name and not its code. `experiments.txt`, beside the counts, lists for each
identity the digests of the codes that have sampled it. The first has the identity itself as the key of its rows, and
each later one a key of its own.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from qloss.cache.canonical import digest
from qloss.cache.task import FORMAT, Request
from qloss.support.files import write_whole

_FILE = "experiments.txt"


class Origins:
    """The records of `folders`, of which only the last is ever written."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._paths = [folder / _FILE for folder in folders]
        self._codes: dict[str, list[str]] = {}
        for path in filter(Path.is_file, self._paths):
            for identity, code in re.findall(r"(q\d+-\w+) (\w{12})\b", path.read_text("utf-8", "replace")):
                self._codes.setdefault(identity, []).append(code)

    def codes(self, identity: str) -> list[str]:
        return self._codes.get(identity, [])

    def key(self, identity: str, code: str) -> str:
        """Counts that have no record, and requests that name no code, go by the identity."""
        is_first = not code or self.codes(identity)[:1] in ([], [code])
        return identity if is_first else f"{FORMAT}-{digest([identity, code])[:20]}"

    def unrecorded(self, tasks: Iterable[Request]) -> list[Request]:
        return [task for task in tasks if task.code and task.code not in self.codes(task.identity)]

    def record(self, tasks: Iterable[Request]) -> None:
        """The caller holds the folder's lock."""
        path = self._paths[-1]
        lines = path.read_text("utf-8", "replace").splitlines() if path.is_file() else []
        for task in tasks:
            if self.unrecorded([task]):
                self._codes.setdefault(task.identity, []).append(task.code)
                lines.append(f"{task.identity} {task.code}")
        write_whole(path, "\n".join([*lines, ""]).encode())
