"""A request for counts, and the identity under which they are stored."""

import hashlib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import stim

from qloss.cache.canonical import canonical, digest
from qloss.statistics import Count
from qloss.support.arguments import whole_number
from qloss.versions import DECODER_VERSIONS, MODEL_VERSION

FORMAT = "q1"

Runner = Callable[[int, int], Count]


@dataclass(eq=False)
class Request:
    """A task without the means to sample it: enough to look it up and to guess its cost. `size` counts detectors."""

    identity: str
    shots: int
    max_errors: int | None
    decoder: str
    metadata: dict[str, Any]
    size: int


class Task(Request):
    """One point of a figure: what to sample, and how much.

    Either a `circuit` with a `decoder`, its `settings` and, for one stratum, the number of `losses`; or any other
    Monte Carlo, as a module-level `experiment`. That is called once, as `experiment(circuit, **arguments)` (without
    the circuit if there is none), and returns `run(shots, seed) -> Count`. Raise `version` when its meaning changes.

    Sampling stops at the first batch that reaches `shots` or `max_errors`. Neither they nor `metadata` belong to the
    task's `identity`, so figures share points and a larger budget tops up. Tasks that differ only in their decoder and
    its settings (for an experiment: in the arguments `decoder` and `settings`) see the same shots.
    """

    def __init__(
        self,
        *,
        shots: float,
        circuit: stim.Circuit | None = None,
        decoder: str | None = None,
        settings: Mapping[str, Any] | None = None,
        losses: int | None = None,
        experiment: Callable[..., Runner] | None = None,
        arguments: Mapping[str, Any] | None = None,
        version: int = 1,
        max_errors: float | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        if circuit is not None and not isinstance(circuit, stim.Circuit):
            raise ValueError(f"circuit must be a stim.Circuit, not a {type(circuit).__name__}")
        self.shots = whole_number("shots", shots, minimum=1)
        self.max_errors = None if max_errors is None else whole_number("max_errors", max_errors, minimum=1)
        self.losses = None if losses is None else whole_number("losses", losses, minimum=0)
        self.metadata = canonical(metadata or {})
        self.size = 0 if circuit is None else circuit.num_detectors
        self.settings: dict[str, Any] = canonical(settings or {})
        self.arguments = dict(arguments or {})
        self.experiment = experiment
        # Stim's text rounds to six digits. It is both hashed and sampled, so that the identity is exact.
        self._text = None if circuit is None else str(circuit)

        source: dict[str, Any] = {"circuit": hashlib.sha256((self._text or "").encode()).hexdigest()}
        if experiment is None:
            if circuit is None or arguments:
                raise ValueError("a task needs a circuit and no arguments, unless it has an experiment")
            self.decoder = decoder or "matching"
            if self.decoder not in DECODER_VERSIONS:
                raise ValueError(f"decoder must be one of {sorted(DECODER_VERSIONS)}, not {decoder!r}")
            source["losses"] = self.losses
            method = {"decoder": self.decoder, "settings": self.settings}
        else:
            if decoder or settings or losses is not None:
                raise ValueError("an experiment takes decoder, settings and losses through its arguments")
            name = getattr(experiment, "__qualname__", "<unnamed>")
            if "<" in name:
                raise ValueError(f"experiment must be a module-level function, not {experiment!r}")
            self.decoder = name
            physics = canonical(self.arguments)
            method = {key: physics.pop(key, None) for key in ("decoder", "settings")}
            source |= {"experiment": f"{experiment.__module__}.{name}", "arguments": physics}
        versions = [MODEL_VERSION, DECODER_VERSIONS.get(str(method["decoder"])), version]
        self._source = digest(source)
        self.identity = f"{FORMAT}-{digest([self._source, method, versions])[:20]}"

    def __repr__(self) -> str:
        return f"<Task {self.identity} {self.decoder} {self.metadata}>"

    @property
    def circuit(self) -> stim.Circuit | None:
        return None if self._text is None else stim.Circuit(self._text)

    def description(self) -> dict[str, Any]:
        """What a stored row says of its task, for people and for `sinter plot`."""
        stratum = {} if self.losses is None else {"losses": self.losses}
        return self.settings | stratum | self.metadata

    def seed(self, batch: int, *, salt: int | None = None) -> int:
        """A batch's seed, below 2**63. A `salt` gives shots that are independent of the stored ones."""
        return int(digest([self._source, batch, salt])[:16], 16) >> 1

    def compile(self) -> Runner:
        """Pay the set-up cost once, and return `run(shots, seed)`."""
        circuit = self.circuit
        if self.experiment is not None:
            return self.experiment(*([] if circuit is None else [circuit]), **self.arguments)

        from qloss.estimation import Estimator

        assert circuit is not None
        estimator = Estimator(circuit, self.decoder, **self.settings)

        def run(shots: int, seed: int) -> Count:
            count = estimator.run(shots, seed=seed, losses=self.losses)
            by_observable = Counter({f"observable={k}": n for k, n in enumerate(count.observable_errors)})
            return Count(shots, count.errors, custom=by_observable)

        return run
