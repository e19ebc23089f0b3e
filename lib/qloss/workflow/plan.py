"""What each figure asks of the cache at one tier, known before any notebook runs."""

import contextlib
import dataclasses
import hashlib
import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import stim

from qloss.cache import Store, Task
from qloss.cache.canonical import digest
from qloss.cache.task import Request
from qloss.support.files import write_whole
from qloss.workflow import parameters
from qloss.workflow.project import Project

_PACKAGE = Path(__file__).parents[1]

R = TypeVar("R", bound=Request)


class Plan:
    """The figures' parameters and tasks. Building circuits is slow, so their identities are remembered in build/."""

    def __init__(self, project: Project, tier: str) -> None:
        self.project = project
        self.tier = project.tier(tier)
        self._stores: dict[str, Store] = {}

    def overrides(self, figure: str) -> dict[str, Any]:
        """What this tier injects after the notebook's parameter cell."""
        entry, name = self.project.figures[figure], self.tier.name
        defaults = parameters.defaults(self.project.root / entry.notebook)
        if "tier" not in defaults:
            raise ValueError(f"{entry.notebook}: a cell tagged 'parameters' must set `tier`")
        where = f"{entry.manifest}: {entry.notebook.stem}: {name}"
        return parameters.checked(entry.overrides[name], defaults, where=where) | {"tier": name}

    def tasks(self, figure: str) -> list[Task]:
        notebook = self.project.root / self.project.figures[figure].notebook
        return parameters.notebook_tasks(notebook, self.overrides(figure))

    def requests(self, figure: str) -> list[Request]:
        path = self.project.root / self.tier.build / "requests" / f"{figure}.json"
        recipe = self._recipe(figure)
        remembered = None
        with contextlib.suppress(OSError, ValueError):
            remembered = json.loads(path.read_bytes()).get(recipe)
        if remembered is None:
            names = [field.name for field in dataclasses.fields(Request)]
            remembered = [[getattr(task, name) for name in names] for task in self.tasks(figure)]
            write_whole(path, json.dumps({recipe: remembered}).encode())
        return [Request(*fields) for fields in remembered]

    def store(self, figure: str) -> Store:
        """The counts of the figure's paper, for reading."""
        paper = figure.partition("/")[0]
        if paper not in self._stores:
            self._stores[paper] = self.project.store(self.tier.name, paper)
        return self._stores[paper]

    def missing(self, figure: str) -> list[Request]:
        return [request for request in self.requests(figure) if not self.store(figure).answer(request)[1]]

    def fingerprint(self, figure: str) -> str:
        """A digest of all that the figure is drawn from: notebook, parameters, code, published values and counts."""
        counts = map(self.store(figure).count, self.requests(figure))
        return digest([self._recipe(figure), [(count.shots, count.errors, count.custom) for count in counts]])

    def drawn_from(self, figure: str) -> Path:
        """The file that holds the fingerprint of the last drawing."""
        return self.project.root / self.tier.build / "drawn" / f"{figure}.txt"

    def _recipe(self, figure: str) -> str:
        files = [self.project.figures[figure].notebook, Path("data", "published.csv")]
        contents = [hashlib.sha256((self.project.root / file).read_bytes()).hexdigest() for file in files]
        return digest([contents, self.overrides(figure), _code_digest(), stim.__version__])


@cache
def _code_digest() -> str:
    files = sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.glob("*.mplstyle")])
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()


def shard_of(requests: Sequence[R], shard: int, shards: int) -> list[R]:
    """One of `shards` equal parts. Requests of one identity stay together, so no batch is sampled twice."""
    mine = set(sorted({request.identity for request in requests})[shard::shards])
    return [request for request in requests if request.identity in mine]
