"""Sampling stored batches again with their own seeds, to see that no code has changed behind its counts' back."""

from collections.abc import Iterator, Sequence

from qloss.cache.rows import Row
from qloss.cache.workers import Worker
from qloss.workflow.cells import inside
from qloss.workflow.plan import Plan


def replay(plan: Plan, figures: Sequence[str], *, seconds: float) -> Iterator[tuple[str, bool]]:
    """For each paper's every experiment and decoder, one point's name and whether its batches come out as stored.

    The point is the one that shows the most errors in about `seconds`, so that a small change has the best chance.
    """
    best: dict[tuple[str, str], tuple[tuple[int, float], str, str, list[Row]]] = {}
    for figure in figures:
        for request in plan.requests(figure):
            rows: list[Row] = []
            spent = 0.0
            for row in [] if plan.store(figure).is_superseded(request) else plan.store(figure).answer(request)[0]:
                spent += row.seconds
                rows += [row] if spent <= seconds or not rows else []
            score = sum(row.errors for row in rows), -sum(row.seconds for row in rows)
            kind = figure.partition("/")[0], request.decoder
            if rows and (kind not in best or score > best[kind][0]):
                best[kind] = score, figure, request.identity, rows
    if not best:
        raise ValueError(f"the {plan.tier.name} tier has no counts to replay")
    for _, figure, identity, rows in best.values():
        task, worker = next(task for task in plan.tasks(figure) if task.identity == identity), Worker()
        with inside(plan.notebook(figure)):
            is_same = all(_outcome(worker.run(task, row.batch)) == _outcome(row) for row in rows)
        yield f"{figure}, {task.decoder}, {sum(row.shots for row in rows)} shots of {task.metadata}", is_same


def _outcome(row: Row) -> tuple[int, dict[str, int]]:
    return row.errors, {key: n for key, n in row.custom.items() if not key.endswith("seconds")}
