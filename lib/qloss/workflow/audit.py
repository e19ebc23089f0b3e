"""Sampling stored points again with fresh seeds, to see whether the cache holds what the code gives."""

import math
import random
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from qloss.cache import Count, Task
from qloss.cache.rows import Row
from qloss.cache.schedule import batch_size, batches_for
from qloss.cache.workers import Worker
from qloss.workflow.cells import inside
from qloss.workflow.plan import Plan

FALSE_ALARM = 1e-4
_REPEATS = 16


@dataclass(frozen=True)
class Check:
    """A comparison of the cache with fresh shots, and the chance of so large a gap if both are sound."""

    subject: str
    chance: float


def audit(plan: Plan, figures: Sequence[str], *, share: float, seconds: float, seed: int) -> list[Check]:
    """Resample a random `share` of the figures' stored points, each to its stored shots or for about `seconds`."""
    if not 0 < share <= 1:
        raise ValueError(f"share must be above 0 and at most 1, not {share!r}")
    if not seconds > 0:
        raise ValueError(f"seconds must be above 0, not {seconds!r}")
    stored: dict[str, tuple[Count, str]] = {}
    for figure in figures:
        for request in plan.requests(figure):
            count = plan.store(figure).count(request)
            if plan.store(figure).is_superseded(request):
                continue
            if count.shots > (stored[request.identity][0].shots if request.identity in stored else 0):
                stored[request.identity] = count, figure
    if not stored:
        raise ValueError(f"the {plan.tier.name} tier has no counts to audit")
    rng = random.Random(seed)
    chosen = set(rng.sample(sorted(stored), math.ceil(share * len(stored))))

    checks, tables = [], []
    for figure in sorted({stored[identity][1] for identity in chosen}):
        for task in plan.tasks(figure):
            if task.identity in chosen and stored[task.identity][1] == figure:
                chosen.remove(task.identity)
                count = stored[task.identity][0]
                with inside(plan.notebook(figure)):
                    fresh = _resample(task, count, seconds, rng)
                tables.append((count.errors, count.shots, sum(r.errors for r in fresh), sum(r.shots for r in fresh)))
                name = f"{figure} {task.identity} {count.metadata}"
                checks.append(_errors_check(name, *tables[-1]))
                checks += _custom_checks(name, count, plan.store(figure).batches(task).values(), fresh)
    return [*checks, _drift_check(tables)]


def disagreements(checks: Sequence[Check]) -> list[Check]:
    """The checks that fail, at a level where a sound cache fails any with probability FALSE_ALARM (Bonferroni)."""
    return [check for check in checks if check.chance < FALSE_ALARM / len(checks)]


def _resample(task: Task, count: Count, seconds: float, rng: random.Random) -> list[Row]:
    """Equal batches, so that their scatter measures the variance of counts that are not binomial."""
    shots = count.shots * min(1, seconds / max(count.seconds, 1e-9))
    fitting = [batch for batch in range(batches_for(count.shots)) if batch_size(batch) * _REPEATS <= shots]
    batch = max(fitting, default=0)
    repeats = 2 if task.shots == 1 else max(1, round(shots / batch_size(batch)))
    worker = Worker()
    return [worker.run(task, batch, salt=rng.getrandbits(48)) for _ in range(repeats)]


def _errors_check(name: str, errors: int, shots: int, fresh_errors: int, fresh_shots: int) -> Check:
    """Fisher's exact test."""
    chance = stats.fisher_exact([[errors, shots - errors], [fresh_errors, fresh_shots - fresh_errors]]).pvalue
    return Check(f"{name}: {errors} errors in {shots} stored shots, {fresh_errors} in {fresh_shots} fresh", chance)


def _custom_checks(name: str, count: Count, stored: Collection[Row], fresh: Sequence[Row]) -> list[Check]:
    """Student's test, with the largest of three variances. An exact computation (one shot) must be equal."""
    size, checks = fresh[0].shots, []
    is_exact = count.shots == size and len(fresh) == 2 and fresh[0].custom == fresh[1].custom
    for key in sorted({*count.custom, *(key for row in fresh for key in row.custom)}):
        values = np.array([row.custom.get(key, 0) for row in fresh], dtype=float)
        expected = count.custom[key] * size / count.shots
        if key.endswith("seconds") or not (is_exact or len(fresh) >= _REPEATS // 2):
            continue
        if is_exact:
            chance = float(expected == values[0])
        else:
            # A count that grows in rare large steps may show none of them in the fresh batches.
            scatter = [(row.custom.get(key, 0) - expected * row.shots / size) ** 2 * size / row.shots for row in stored]
            poisson = max(abs(expected), abs(values.mean()), 1e-12)
            variance = max(values.var(ddof=1), float(np.mean(scatter)), poisson)
            spread = math.sqrt(variance * (1 / len(fresh) + size / count.shots))
            chance = 2 * stats.t.sf(abs(expected - values.mean()) / spread, len(fresh) - 1)
        checks.append(Check(f"{name}: {key} is {expected:.6g} a batch as stored, {values.mean():.6g} fresh", chance))
    return checks


def _drift_check(tables: Sequence[tuple[int, int, int, int]]) -> Check:
    """A small bias in many points (Mantel and Haenszel's test). The variance is padded for when errors are few."""
    errors, shots, fresh_errors, fresh_shots = np.array(tables, dtype=float).T
    total = shots + fresh_shots
    rate = (errors + fresh_errors) / total
    variance = rate * (1 - rate) * shots * fresh_shots / (total - 1)
    score = (errors - rate * shots).sum() / math.sqrt(variance.sum() + 10)
    return Check(f"all {len(tables)} points: stored errors are {score:+.1f} sigma off", 2 * stats.norm.sf(abs(score)))
