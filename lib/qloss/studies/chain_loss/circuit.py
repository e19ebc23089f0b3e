"""The memory experiment on a layout, with the chain noise model of the paper's Appendix A."""

from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import groupby

import stim

from qloss.circuits.dialect import LOSING, parse
from qloss.studies.chain_loss.beacons import Beacons
from qloss.studies.chain_loss.layout import Layout, Step
from qloss.support.arguments import probability, whole_number

PAPER_LAYOUT = Layout()
MEASUREMENT_TIME = 30
# In idle steps, each of which depolarises a qubit with probability p/100. Any other step lasts one.
DURATIONS = {"shift": 20, "measure": MEASUREMENT_TIME}

Chains = tuple[tuple[int, ...], ...]


def memory_circuit(
    layout: Layout = PAPER_LAYOUT,
    *,
    p: float,
    p_loss: float = 0,
    rounds: int = 6,
    basis: str = "X",
    order: str = "XZ",
    beacon_time: float = 0,
    beacons: Beacons | None = None,
    sites: Collection[tuple[int, int]] | None = None,
    all_detectors: bool = False,
) -> stim.Circuit:
    """Prepare every logical qubit in `basis`, measure the checks for `rounds` rounds and read the data out.

    A TICK ends each time step. The data's preparation and readout are noisy but are not steps, and lose nothing.

    Args:
        layout: The code and its modules. The default is the paper's: [[72,12,6]], 3 qubits a module, 80 steps a round.
        p: The two-qubit gate error. One-qubit operations have p/10 and idle steps p/100.
        p_loss: The probability that a chain is lost in a step.
        rounds: Rounds of X and Z checks.
        basis: "X" or "Z", the logical operators that are the observables.
        order: "XZ" or "ZX", the order of the checks in a round.
        beacon_time: The idle steps that a beacon readout costs every qubit: 0 is the paper's "instantaneous" and 30
            its "normal".
        beacons: None gives the paper's perfect beacons, read after every step, so that a loss is a heralded erasure.
            Otherwise a lost chain reads dark and takes along each chain that it meets, until a vote sees it. The
            X and the Z ancillas are then different qubits, and the data's readout always follows a vote.
        sites: If given, only the chains of these (step in the round, active module) can be lost.
        all_detectors: Also declare the checks of the other basis. They help with Y errors, but slow BP-OSD greatly.
    """
    p, p_loss = probability("p", p), probability("p_loss", p_loss)
    rounds = whole_number("rounds", rounds, minimum=1)
    if beacon_time < 0 or beacon_time * p / 100 > 0.75:
        raise ValueError(f"beacon_time must be at least 0 and at most 75/p, not {beacon_time!r}")
    if basis not in ("X", "Z"):
        raise ValueError(f"basis must be 'X' or 'Z', not {basis!r}")

    code, schedule = layout.code, layout.schedule(order)
    writer = _Writer(layout, p=p, p_loss=p_loss, beacon_time=beacon_time, beacons=beacons)
    # A loss that is seen at once cannot outlast the ancillas' reset, so one set of qubits can stand for both.
    steps = layout.full_schedule(order) if beacons else schedule
    bodies = []
    for _ in range(rounds):
        for index, step in enumerate(steps):
            writer.operate(step)
            if step.kind == "measure" and (all_detectors or step.check == basis):
                writer.compare_checks(step.check, starts_fixed=step.check == basis)
            exposed = step.chains
            if sites is not None:
                named = zip(step.chains, schedule[index].chains, strict=True)
                exposed = tuple(chain for chain, active in named if any((index, module) in sites for module in active))
            writer.lose_and_look(step, exposed)
        bodies.append(writer.flush())

    data = _join(range(code.n))
    lines = [f"R{basis} {data}", f"DEPOLARIZE1({p / 10}) {data}"]
    for body, copies in groupby(bodies):
        count = len(list(copies))
        lines.append(body if count == 1 else f"REPEAT {count} {{\n{body}\n}}")
    if writer.unread_time:
        writer.vote(steps[-1])
        lines.append(writer.flush())
    lines.append(f"M{basis}{writer.dark}({p / 10}) {data}")
    last = writer.latest[basis] - writer.records - code.n
    for index, check in enumerate(code.checks[basis]):
        lines.append(f"DETECTOR {_records([last + index, *(qubit - code.n for qubit in check)])}")
    for index, logical in enumerate(code.logicals[basis]):
        lines.append(f"OBSERVABLE_INCLUDE({index}) {_records(qubit - code.n for qubit in logical)}")
    return stim.Circuit("\n".join(lines))


def count_loss_sites(circuit: stim.Circuit) -> int:
    """The number of (chain, step) at which a circuit of this module can lose a chain."""
    return sum(len(op.runs) for op in parse(circuit) if op.kind in LOSING)


class _Writer:
    """Writes time steps as Stim text, keeping count of the records and of the time since the beacons were read."""

    def __init__(self, layout: Layout, *, p: float, p_loss: float, beacon_time: float, beacons: Beacons | None) -> None:
        self.layout, self.p, self.p_loss, self.beacon_time, self.beacons = layout, p, p_loss, beacon_time, beacons
        self.num_checks = layout.code.n // 2
        # Only a beacon can reveal a loss, and only its verdict brings a new chain.
        self.dark, self.no_reload = ("[dark]", "[no_reload]") if beacons else ("", "")
        self.lines: list[str] = []
        self.latest: dict[str, int] = {}
        self.records = self.steps = self.unread_time = 0

    def flush(self) -> str:
        text, self.lines = "\n".join(self.lines), []
        return text

    def operate(self, step: Step) -> None:
        busy, idle = _busy_and_idle(self.layout, step.targets, step.chains)
        if step.kind == "reset":
            self.lines += [f"R{self.no_reload} {busy}", f"DEPOLARIZE1({self.p / 10}) {busy}"]
        elif step.kind == "rotate":
            self.lines += [f"H {busy}", f"DEPOLARIZE1({self.p / 10}) {busy}"]
        elif step.kind == "gate":
            self.lines += [f"C{step.check} {busy}", f"DEPOLARIZE2({self.p}) {busy}"]
        elif step.kind == "measure":
            self.lines.append(f"M{self.dark}({self.p / 10}) {busy}")
            self.records += self.num_checks
        elif step.kind == "shift" and self.beacons:
            self._on_chains("I_ERROR[loss_spread group={}]", tuple(chain for chain in step.chains if len(chain) > 1))
        duration = DURATIONS.get(step.kind, 1)
        self.lines.append(f"DEPOLARIZE1({duration * self.p / 100}) {idle}")
        self.unread_time += duration

    def compare_checks(self, check: str, *, starts_fixed: bool) -> None:
        now = range(-self.num_checks, 0)
        if check in self.latest:
            gap = self.records - self.num_checks - self.latest[check]
            self.lines += [f"DETECTOR rec[{record}] rec[{record - gap}]" for record in now]
        elif starts_fixed:
            self.lines += [f"DETECTOR rec[{record}]" for record in now]
        self.latest[check] = self.records - self.num_checks

    def lose_and_look(self, step: Step, exposed: Chains) -> None:
        if self.p_loss and self.beacons:
            self._on_chains(f"I_ERROR[loss group={{}}]({self.p_loss})", exposed)
        elif self.p_loss:
            self.records += self._on_chains(f"HERALDED_ERASE[erase group={{}}]({self.p_loss})", exposed)
        if self.beacons is None or self.beacons.next_read(self.steps) == self.steps:
            self.vote(step)
            if self.beacon_time:
                everyone = _busy_and_idle(self.layout, (), step.chains)[1]
                self.lines.append(f"DEPOLARIZE1({self.beacon_time * self.p / 100}) {everyone}")
        self.lines.append("TICK")
        self.steps += 1

    def vote(self, step: Step) -> None:
        """Read the beacons of every chain, the resting ancillas' too: they may have been lost while they worked."""
        if self.beacons:
            miss, alarm = self.beacons.miss(self.p), self.beacons.false_alarm(self.p, self.unread_time)
            vote = f"HERALDED_ERASE[loss_check group={{}} miss={miss:.6g}]({alarm})"
            active = {module for chain in step.chains for module in chain}
            resting = tuple((module,) for module in range(len(self.layout.all_modules)) if module not in active)
            self.records += self._on_chains(vote, step.chains + resting)
        self.unread_time = 0

    def _on_chains(self, instruction: str, chains: Chains) -> int:
        """Apply a grouped instruction to chains of any sizes, and return its number of targets."""
        runs = _runs_by_size(self.layout, chains)
        self.lines += [f"{instruction.format(size)} {targets}" for size, _, targets in runs]
        return sum(count for _, count, _ in runs)


@lru_cache(maxsize=1024)
def _runs_by_size(layout: Layout, chains: Chains) -> list[tuple[int, int, str]]:
    by_size: dict[int, list[int]] = {}
    for chain in chains:
        qubits = [qubit for module in chain for qubit in layout.all_modules[module]]
        by_size.setdefault(len(qubits), []).extend(qubits)
    return [(size, len(qubits), _join(qubits)) for size, qubits in by_size.items()]


@lru_cache(maxsize=1024)
def _busy_and_idle(layout: Layout, targets: tuple[int, ...], chains: Chains) -> tuple[str, str]:
    """Resting ancillas are neither: they are reset before their next use."""
    active = {qubit for chain in chains for module in chain for qubit in layout.all_modules[module]}
    return _join(targets), _join(sorted(active - set(targets)))


def _join(qubits: Iterable[int]) -> str:
    return " ".join(map(str, qubits))


def _records(offsets: Iterable[int]) -> str:
    return " ".join(f"rec[{offset}]" for offset in offsets)
