"""What the Snakefile asks while it builds its graph.

Snakemake deletes and rolls back the files that it owns, so it never sees the counts. It sees a stamp for each figure,
which changes when the figure is out of date, and a flag for each shard that has sampling to do.
"""

import contextlib
import sys
import time
from collections.abc import Iterator, Mapping
from typing import Any

from filelock import FileLock, Timeout

from qloss.support.arguments import whole_number
from qloss.support.files import write_whole
from qloss.workflow import status
from qloss.workflow.config import refuse_unknown
from qloss.workflow.plan import Plan, shard_of
from qloss.workflow.project import Project

_AUDIT_KEYS = ("share", "seconds", "seed")


@contextlib.contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would bury the message in a traceback."""
    try:
        yield
    except ValueError as error:
        sys.exit(f"qloss: error: {error}")


class Dag:
    """The project as `snakemake --config ...` asks for it. Every figure's configuration is checked at once."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        with _plain_errors():
            refuse_unknown(config, ("tier", "shards", *_AUDIT_KEYS), kind="config key")
            self.project = Project(".")
            self.plan = Plan(self.project, config.get("tier", "standard"))
            self.tier = self.plan.tier
            self.shards = whole_number("shards", config.get("shards", self.tier.shards), minimum=1)
            for tier in self.project.tiers:
                for figure in self.project.figures:
                    Plan(self.project, tier).overrides(figure)
        self.audit_options = [f"--{key}={config[key]}" for key in _AUDIT_KEYS if key in config]
        self.stamp = f"{self.tier.build}/stamps/{{figure}}.txt"
        self.flag = f"{self.tier.build}/sampled/{{figure}}.{{shard}}"
        self._inputs: dict[str, list[str]] = {}
        self._locks: list[FileLock] = []

    def pictures(self, target: str) -> list[str]:
        names = [entry.name for entry in self.project.select([target])]
        files = [self.tier.figures / f"{name}.{suffix}" for name in names for suffix in ("png", "pdf")]
        return [*map(str, files), *(str(self.tier.verdicts(name)) for name in names)]

    def before_drawing(self, figure: str) -> list[str]:
        """The figure's stamp, renewed if it is out of date, and the flags of its shards that lack counts."""
        if figure not in self._inputs:
            with _plain_errors():
                self.plan.store(figure).recover()
                requests, fingerprint = self.plan.requests(figure), self.plan.fingerprint(figure)
                missing = {request.identity for request in self.plan.missing(figure)}
            stamp, drawn = self.project.root / self.stamp.format(figure=figure), self.plan.drawn_from(figure)
            if missing or not (stamp.exists() and drawn.exists() and drawn.read_text() == fingerprint):
                # The time goes in because Snakemake overlooks a newer file whose content is the same.
                write_whole(stamp, f"out of date at {time.time_ns()}\n".encode())
            self._inputs[figure] = [self.stamp.format(figure=figure)] + [
                self.flag.format(figure=figure, shard=shard)
                for shard in range(min(self.shards, len(requests)))
                if any(request.identity in missing for request in shard_of(requests, shard, self.shards))
            ]
        return self._inputs[figure]

    def start(self) -> None:
        """State the cost of the sampling ahead, and wait for any other run that is drawing the same papers.

        These locks replace Snakemake's own, which outlive a killed run.
        """
        if unsampled := [figure for figure, inputs in self._inputs.items() if len(inputs) > 1]:
            print(status.table(self.plan, unsampled), file=sys.stderr)
        for paper in sorted({figure.partition("/")[0] for figure in self._inputs}):
            self._locks.append(FileLock(self.project.root / self.tier.build / f"{paper}.lock"))
            try:
                self._locks[-1].acquire(blocking=False)
            except Timeout:
                print(f"Waiting for another run to finish {paper}.", file=sys.stderr)
                self._locks[-1].acquire()
