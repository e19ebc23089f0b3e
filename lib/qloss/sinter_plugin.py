"""qloss's sampler and decoders as sinter samplers."""

import secrets
from dataclasses import dataclass
from typing import Any

import sinter

from qloss.versions import DECODER_VERSIONS


def sinter_samplers(**settings: Any) -> dict[str, sinter.Sampler]:
    """A sampler for each decoder, named "qloss-matching", "qloss-bposd" and so on, for sinter's `custom_decoders`.

    sinter identifies a task by its sampler's name and ignores the sampler's settings. So that it never pools counts
    of different settings, they become part of the name: `sinter_samplers(rule="partner")` has
    "qloss-matching(rule=partner)".
    """
    suffix = f"({' '.join(f'{key}={value}' for key, value in sorted(settings.items()))})" if settings else ""
    return {f"qloss-{decoder}{suffix}": _Sampler(decoder, settings) for decoder in DECODER_VERSIONS}


@dataclass(frozen=True)
class _Sampler(sinter.Sampler):
    decoder: str
    settings: dict[str, Any]

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return _CompiledSampler(task, self.decoder, self.settings)


class _CompiledSampler(sinter.CompiledSampler):
    def __init__(self, task: sinter.Task, decoder: str, settings: dict[str, Any]) -> None:
        # Imported here so that only the workers, and not sinter's managing process, load Numba.
        from qloss.estimation import Estimator

        for mask in (task.postselection_mask, task.postselected_observables_mask):
            if mask is not None and mask.any():
                raise ValueError("qloss's samplers do not postselect; remove the task's postselection masks")
        self._estimator = Estimator(task.circuit, decoder, **settings)

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        # sinter has no seeds, and its workers and resumed runs must not repeat one another's shots.
        stats = self._estimator.run(max(1, int(suggested_shots)), seed=secrets.randbits(63))
        return sinter.AnonTaskStats(shots=int(stats.shots), errors=int(stats.errors), seconds=float(stats.seconds))
