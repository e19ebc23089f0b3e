"""Follows each qubit through a circuit, to list the Pauli faults that can stand in for its loss.

A lost qubit behaves like a present one that is kept in the eigenstate in which its next gate does nothing. Putting it
there takes a random Pauli: at the loss, whenever the axis of its gates changes (from control to target, say), and
before its readout. That is the `lifecycle` rule. The `partner` rule blames the other side instead: a random Pauli
along the gate's axis on each partner that the qubit missed, and a random readout.

Each such place gets a *probe*, a tagged noise channel, so that one call to Stim yields the symptoms of them all.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from qloss.circuits.dialect import GATE_AXES, PAULIS, Kind, Operation
from qloss.sampling.frames import AXIS, PREPARED, SIGN, turn

RULES = ("lifecycle", "partner")
NO_PROBE = -1
# A loss that imperfect checks have missed is forgotten once it is this much less likely than the likeliest one.
_NEGLIGIBLE = 1e-4
_SIGNED_AXIS = (AXIS + 4 * SIGN).tolist()


class Site(NamedTuple):
    """A moment at which the qubit may have been lost."""

    probability: float
    probe: int
    later: int  # the index of the first of the lifecycle's later probes that comes after it
    event: int


class Lifecycle(NamedTuple):
    """What one flag says: the qubit was lost at exactly one of `sites`."""

    sites: list[Site]
    later: list[int]


class Trigger(NamedTuple):
    """`lifecycle` applies to a shot in which `record` is flagged, and the flag of `previous` (if any) is `again`."""

    record: int
    previous: int
    again: bool
    herald: bool
    lifecycle: int


@dataclass(slots=True)
class _Qubit:
    sites: list[Site] = field(default_factory=list)
    later: list[int] = field(default_factory=list)
    survival: float = 1.0
    previous: int = -1  # a record that has shown whether the qubit was lost, without replacing it
    missing: float = 0.0  # the probability of that record's flag
    erased: float = 0.0  # the probability of a persistent erasure so far
    lost_since: float = math.inf  # the earliest moment of a loss that would still last, in detectors declared
    erased_since: float = math.inf
    probe: int = NO_PROBE  # serves until the qubit next interacts, as full mixing commutes with one-qubit gates
    frame: int = int(PREPARED[3])
    axis: int = 0


class Tracer:
    """Walks a circuit once. `lines` is then the circuit without loss, with probes."""

    def __init__(self, operations: list[Operation], num_qubits: int, rule: str) -> None:
        if rule not in RULES:
            raise ValueError(f"rule must be one of {', '.join(RULES)}, not {rule!r}")
        self.lines: list[str] = []
        self.lifecycles: list[Lifecycle] = []
        self.triggers: list[Trigger] = []
        self.unflagged: list[Lifecycle] = []  # losses that no record would show
        self.detectors: list[list[int]] = []
        self.observables: dict[int, list[int]] = {}
        self.heralds: set[int] = set()
        self.longest_absence = 0.0  # how many detectors one loss can last for
        self.num_probes = self._records = self._events = 0
        self._blames_partner = rule == "partner"
        self._qubits = [_Qubit() for _ in range(num_qubits)]
        for operation in operations:
            if operation.kind is Kind.MEASURE and operation.group > 1:
                self._product(operation)
            else:
                self._step(operation)
                self.lines.append(operation.text)
            self._records += operation.num_records
        for qubit in self._qubits:
            self._renew(qubit)
            self._repair(qubit)

    def _step(self, op: Operation) -> None:
        if op.kind is not Kind.DETECTOR and any(self._records + k in self.heralds for k in op.lookbacks):
            raise ValueError(f"`{op.text[:60]}` uses a herald or a loss check's record, which no decoder supports")
        if op.kind is Kind.DETECTOR:
            self.detectors.append([self._records + k for k in op.lookbacks])
        elif op.kind is Kind.OBSERVABLE:
            self.observables.setdefault(int(op.args[0]), []).extend(self._records + k for k in op.lookbacks)
        elif op.kind is Kind.GATE1:
            turned = turn(op.name).tolist()
            for q in op.qubits:
                self._qubits[q].frame = turned[self._qubits[q].frame]
        elif op.kind is Kind.GATE2:
            self._gates(op)
        elif op.kind is Kind.FEEDBACK:
            self._qubits[op.qubits[0]].axis = 0  # it may flip the stand-in, like an echo pulse
        elif op.kind is Kind.RESET:
            for q in op.qubits:
                self._reset(self._qubits[q], op.variant)
        elif op.kind is Kind.LOSS and op.probability > 0:
            for run in op.runs:
                self._events += 1
                for q in run:
                    self._add_site(q, op.probability * self._qubits[q].survival, self._events)
                    self._qubits[q].survival *= 1 - op.probability
        elif op.kind is Kind.SPREAD:
            for run in op.runs:
                self._spread(run)
        elif op.kind is Kind.REPAIR:
            for q in op.qubits:
                self._repair(self._qubits[q])
        elif op.kind is Kind.MEASURE:
            for record, q in enumerate(op.qubits, self._records):
                self._qubits[q].later.append(self._probe(q))
                if op.variant != "dark":
                    self._observe(q, record, herald=False)
                self._qubits[q].probe, self._qubits[q].axis = NO_PROBE, 0
        elif op.kind in (Kind.ERASE, Kind.PERSISTENT, Kind.CHECK, Kind.PEEK):
            self.heralds.update(range(self._records, self._records + op.num_records))
            for k, run in enumerate(op.runs):
                self._herald(op, run, self._records + k * op.group)

    def _new_probe(self, channel: str, q: int) -> int:
        self.lines.append(f"{channel}[{self.num_probes}](0.1) {q}")
        self.num_probes += 1
        return self.num_probes - 1

    def _probe(self, q: int) -> int:
        qubit = self._qubits[q]
        if qubit.probe == NO_PROBE:
            qubit.probe = self._new_probe("DEPOLARIZE1", q)
        return qubit.probe

    def _may_be_lost(self, q: int) -> bool:
        return bool(self._qubits[q].sites) or self._qubits[q].previous >= 0

    def _add_site(self, q: int, probability: float, event: int) -> None:
        qubit = self._qubits[q]
        probe = NO_PROBE if self._blames_partner else self._probe(q)
        qubit.sites.append(Site(probability, probe, len(qubit.later), event))
        qubit.lost_since = min(qubit.lost_since, len(self.detectors))

    def _gates(self, op: Operation) -> None:
        axes = GATE_AXES.get(op.name)
        for pair in op.runs:
            for side, q in enumerate(pair):
                qubit, partner = self._qubits[q], pair[1 - side]
                axis = _SIGNED_AXIS[qubit.frame][axes[side]] if axes else 0
                if self._may_be_lost(q):
                    if axes is None:
                        # No state of the lost qubit makes such a gate trivial, so both operands may be anything.
                        qubit.later += [self._probe(q), self._probe(partner)]
                    elif self._blames_partner:
                        qubit.later.append(self._new_probe(f"{PAULIS[axes[1 - side]]}_ERROR", partner))
                    elif axis != qubit.axis:
                        qubit.later.append(self._probe(q))
                qubit.axis = axis
            for q in pair:
                self._qubits[q].probe = NO_PROBE

    def _spread(self, run: list[int]) -> None:
        pending = {site.event: site.probability for q in run for site in self._qubits[q].sites}
        for q in run:
            own = {site.event for site in self._qubits[q].sites}
            for event, probability in pending.items():
                if event not in own:
                    self._add_site(q, probability, event)

    def _reset(self, qubit: _Qubit, variant: str) -> None:
        qubit.probe, qubit.axis = NO_PROBE, 0
        if variant != "no_reload":
            self._renew(qubit)
        if not variant:  # after a reservoir that may be dry, two flags in a row are read as one lasting loss
            qubit.previous = -1

    def _renew(self, qubit: _Qubit) -> None:
        if qubit.sites:
            self.unflagged.append(Lifecycle(qubit.sites, qubit.later))
        if qubit.previous >= 0 and qubit.later:  # what a qubit did after its last flag, if no record came to repeat it
            self._trigger(qubit.previous, -1, False, False, [Site(qubit.missing, NO_PROBE, 0, 0)], qubit.later)
        qubit.sites, qubit.later, qubit.survival, qubit.missing = [], [], 1, 0
        qubit.lost_since = self._end_absence(qubit.lost_since)

    def _repair(self, qubit: _Qubit) -> None:
        qubit.erased, qubit.erased_since = 0, self._end_absence(qubit.erased_since)

    def _end_absence(self, since: float) -> float:
        self.longest_absence = max(self.longest_absence, len(self.detectors) - since)
        return math.inf

    def _product(self, op: Operation) -> None:
        """A flagged product has a random record, and one of its factors is gone: each is blamed for its share."""
        total = sum(site.probability for q in op.qubits for site in self._qubits[q].sites)
        for q in op.qubits:
            qubit = self._qubits[q]
            qubit.later.append(self._probe(q))
            if own := sum(site.probability for site in qubit.sites):
                others = Site(max(0, total - own), NO_PROBE, len(qubit.later), 0)
                self._trigger(self._records, -1, False, False, [*qubit.sites, others], list(qubit.later))
            qubit.probe, qubit.axis = NO_PROBE, 0
        # The measurement's own noise serves as the probe. A "+" marks noise that is real as well.
        label = f"[{self.num_probes}{'+' * (op.probability > 0)}]({op.probability or 0.1!r})"
        self.lines.append(f"MPP{label} {op.text.partition(' ')[2]}")
        self._trigger(self._records, -1, False, False, [Site(total, self.num_probes, 0, 0)], [])
        self.num_probes += 1

    def _herald(self, op: Operation, run: list[int], first_record: int) -> None:
        if op.kind is Kind.CHECK:
            self._spread(run)  # the check replaces the whole run, whichever of its qubits is gone
        for record, q in enumerate(run, first_record):
            qubit = self._qubits[q]
            if op.kind is Kind.PEEK:
                self._observe(q, record, herald=True)
            elif op.kind is Kind.CHECK:
                self._check(op, q, record)
            else:
                probability = op.probability
                if op.kind is Kind.PERSISTENT:
                    probability = qubit.erased = 1 - (1 - qubit.erased) * (1 - probability)
                    qubit.erased_since = min(qubit.erased_since, len(self.detectors))
                self._trigger(record, -1, False, True, [Site(probability, self._probe(q), 0, 0)], [])

    def _check(self, op: Operation, q: int, record: int) -> None:
        qubit = self._qubits[q]
        qubit.later.append(self._probe(q))
        sites, later = qubit.sites, qubit.later
        qubit.sites = [site._replace(probability=site.probability * (1 - op.miss)) for site in sites]
        if op.probability > 0:
            qubit.sites.append(Site(op.probability, self._probe(q), len(later), 0))
        self._observe(q, record, herald=True)
        qubit.previous, qubit.missing, qubit.lost_since = -1, 0, self._end_absence(qubit.lost_since)
        least = _NEGLIGIBLE * max((site.probability for site in sites), default=0)
        if missed := [site for site in sites if site.probability * op.miss > least]:
            first = missed[0].later
            qubit.sites = [Site(p * op.miss, probe, index - first, event) for p, probe, index, event in missed]
            qubit.later = later[first:-1]

    def _observe(self, q: int, record: int, *, herald: bool) -> None:
        """A record that shows whether the qubit is lost."""
        qubit = self._qubits[q]
        if qubit.previous >= 0:
            self._trigger(record, qubit.previous, True, herald, [Site(qubit.missing, NO_PROBE, 0, 0)], qubit.later)
        # An experiment may raise a flag that the circuit gives no site for. Then only this moment can be blamed.
        sites = qubit.sites or [Site(0, self._probe(q), len(qubit.later), 0)]
        self._trigger(record, qubit.previous, False, herald, sites, qubit.later)
        qubit.missing = min(1, qubit.missing + sum(site.probability for site in sites))
        qubit.sites, qubit.later, qubit.survival, qubit.previous = [], [], 1, record

    def _trigger(self, record: int, previous: int, again: bool, herald: bool, sites: list[Site], later: list) -> None:
        self.triggers.append(Trigger(record, previous, again, herald, len(self.lifecycles)))
        self.lifecycles.append(Lifecycle(sites, later))
