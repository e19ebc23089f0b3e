"""A request for counts, and the identity under which they are stored."""

import copy
import dataclasses
import hashlib
import itertools
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import stim

from qloss.cache.canonical import canonical, compact_json, digest
from qloss.cache.source import Source
from qloss.circuits.text import circuit_from_text
from qloss.statistics import Count
from qloss.support.arguments import whole_number
from qloss.versions import DECODER_VERSIONS, MODEL_VERSION, history

FORMAT = "q1"

Runner = Callable[[int, int], Count]
Experiment = TypeVar("Experiment", bound=Callable[..., Runner])


def unchanged(code: str, *, since: str = "") -> Callable[[Experiment], Experiment]:
    """Declares that an experiment, while its code has the digest `code`, gives the counts that it gave as `since`.

    Without `since` they are those of the tasks' plain identities, in every store. The studies pin their code so.
    """

    def declare(experiment: Experiment) -> Experiment:
        experiment.__dict__["unchanged"] = code, since
        return experiment

    return declare


@dataclasses.dataclass(eq=False)
class Request:
    """A task without the means to sample it: enough to look it up and to guess its cost.

    `size` counts detectors. `code` is the digest of an experiment's code, unless that is pinned. `earlier` has the
    identities that the task had before corrections superseded their counts, newest first.
    """

    identity: str
    shots: int
    max_errors: int | None
    decoder: str
    metadata: dict[str, Any]
    size: int
    code: str = ""
    earlier: list[str] = dataclasses.field(default_factory=list)


class Task(Request):
    """One point of a figure: what to sample, and how much.

    Either a `circuit` with a `decoder`, its `settings` and, for one stratum, the number of `losses`; or any other
    Monte Carlo, as a module-level `experiment`. That is called once, as `experiment(circuit, **arguments)` (without
    the circuit if there is none), and returns `run(shots, seed) -> Count`. An edit of its code is noticed;
    raise `version` when something else changes its meaning, such as a file that it reads.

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
        self._source, self._method = digest(source), method
        code = self._read_code()
        self._versions = _versions(code, method["decoder"], self.arguments, circuit, version)
        self._identify(code)

    def _read_code(self) -> Source | None:
        kinds = [type(value) for _, value in sorted(self.arguments.items()) if dataclasses.is_dataclass(value)]
        return None if self.experiment is None else Source(self.experiment, *kinds)

    def _identify(self, code: Source | None) -> None:
        pin, since = getattr(self.experiment, "unchanged", ("none", "none"))
        self.digest = code.digest if code else ""
        self.code = since if self.digest == pin else "" if since == "" else self.digest
        # A user's own `version` is raised to be rid of the old counts. A study's is raised by a correction of ours.
        versions = [each for each in self._versions if since == "" or each[2] == self._versions[0][2]]
        if since == "" and self.digest != pin:
            versions.insert(0, [*versions[0], self.digest])
        self.identity, *self.earlier = (
            f"{FORMAT}-{digest([self._source, self._method, each])[:20]}" for each in versions
        )

    def has_changed(self) -> bool:
        """Whether the experiment's code, or a value that it reads, is no longer what it was."""
        return self.as_of_now().digest != self.digest

    def as_of_now(self) -> "Task":
        """A copy that describes the experiment as it is now. In a notebook, its helpers may have been redefined."""
        task = copy.copy(self)
        if self.experiment is not None:
            task._identify(self._read_code())
        return task

    def __repr__(self) -> str:
        return f"<Task {self.identity} {self.decoder} {self.metadata}>"

    @property
    def circuit(self) -> stim.Circuit | None:
        return None if self._text is None else circuit_from_text(self._text)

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


def _versions(
    code: Source | None, decoder: Any, arguments: Mapping[str, Any], circuit: stim.Circuit | None, version: int
) -> list[list[Any]]:
    """The versions that a task's identity has held, the present ones first. A part that it never uses stays at 1."""
    others: set[str] = set()
    if code and code.reaches("decoding", "estimation"):
        words = code.words | {word for word in DECODER_VERSIONS if f'"{word}"' in compact_json(canonical(arguments))}
        others = (words | (set() if decoder else {"matching"})) & set(DECODER_VERSIONS) - {str(decoder)}
    samples = code is None or code.reaches("decoding", "estimation", "sampling")
    parts: list[Any] = [
        history("model", MODEL_VERSION, circuit) if samples else [1],
        history(decoder, DECODER_VERSIONS[decoder], circuit) if str(decoder) in DECODER_VERSIONS else [None],
        range(version, max(version - 10, 0), -1) if isinstance(version, int) and version > 0 else [version],
        *([(name, each) for each in history(name, DECODER_VERSIONS[name], circuit)] for name in sorted(others)),
    ]
    return [[*each[:3], *(other for other in each[3:] if other[1] != 1)] for each in itertools.product(*parts)]
