"""Memory and shift circuits of the planar code under accumulating erasure."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import stim

from qloss.studies.k_shift.planar import GATE_ORDER, Patch, Site, require_basis
from qloss.support.arguments import probability, whole_number

# Labels on the TICK that follows a round's heralds, by which an experiment finds them.
DATA_HERALDS = "data_heralds"
ANCILLA_HERALDS = "ancilla_heralds"
LEAVING_HERALDS = "leaving_heralds"  # of the data qubits that a transversal move leaves behind


@dataclass(frozen=True, kw_only=True)
class ErasureModel:
    """What an erased qubit does. The defaults are the plainest reading of the paper.

    Attributes:
        gates: "kept": its gates still act, and it is fully depolarised once a round.
            "scrambled": it is also depolarised again between the layers of gates.
            "dropped": the atom is gone and its gates do not happen.
        ancillas: whether ancillas are erased too. False stands for sharing or replacing them.
        sequential: run all X checks before all Z checks, in eight layers instead of four.
    """

    gates: str = "kept"
    ancillas: bool = True
    sequential: bool = False

    def __post_init__(self) -> None:
        if self.gates not in ("kept", "scrambled", "dropped"):
            raise ValueError(f"gates must be 'kept', 'scrambled' or 'dropped', not {self.gates!r}")


PAPER_MODEL = ErasureModel()


def planar_circuit(
    distance: int,
    stays: Sequence[int],
    *,
    p_dep: float,
    p_erasure: float,
    basis: str = "X",
    arrays: int = 2,
    refill_rounds: int = 0,
    model: ErasureModel = PAPER_MODEL,
    move: str = "deformation",
    p_move: float | None = None,
) -> stim.Circuit:
    """A logical qubit that stays on one array after another, in the loss dialect.

    Args:
        distance: of the code on one array.
        stays: the rounds spent on each array alone. Between two stays the code moves to the
            next array. So [n] is a plain memory and [d, d] is the paper's 2-shift.
        p_dep: depolarising noise after each preparation and CX, and before each measurement.
        p_erasure: the chance that a qubit in use is erased at the start of a round, for good.
        basis: the logical operator that is prepared and read. Only its checks get detectors.
        arrays: how many arrays form the ring that the qubit travels round.
        refill_rounds: how long an array must be out of use to be repaired. One that is needed
            sooner comes back with its erasures.
        model: what an erased qubit does.
        move: "deformation" expands the code onto the next array, runs `distance` merged rounds
            and contracts it. "transversal" teleports each data qubit to the same site of the
            next array, by one CX onto |0> and a readout in X. That counts as no round, but the
            data qubits of both arrays have a round's chance of erasure.
        p_move: depolarising noise after each CX between two arrays, if it is not `p_dep`.
    """
    require_basis(basis)
    rates = {"p_dep": probability("p_dep", p_dep), "p_erasure": probability("p_erasure", p_erasure)}
    rates["p_move"] = probability("p_move", p_dep if p_move is None else p_move)
    move_rounds(distance, move)
    rounds = tuple(whole_number("each of stays", stay) for stay in stays)
    if not rounds:
        raise ValueError(f"stays must hold at least one number of rounds, not {stays!r}")
    arrays = whole_number("arrays", arrays, minimum=min(len(rounds), 2))
    refill_rounds = whole_number("refill_rounds", refill_rounds)
    return stim.Circuit(
        _template(Patch(distance).distance, rounds, basis, arrays, refill_rounds, model, move).format(**rates)
    )


def move_rounds(distance: int, move: str) -> int:
    """The rounds that a move takes, during which it holds two arrays."""
    if move not in ("deformation", "transversal"):
        raise ValueError(f"move must be 'deformation' or 'transversal', not {move!r}")
    return distance if move == "deformation" else 0


def periodic_stays(distance: int, *, interval: int, shifts: int, move: str = "deformation") -> list[int]:
    """The stays of `shifts` whole periods of `interval` rounds, each ending with its shift."""
    moving = move_rounds(distance, move)
    stay = whole_number("interval", interval, minimum=max(moving, 1)) - moving
    return [stay] * whole_number("shifts", shifts, minimum=1) + [0]


def arrays_needed(distance: int, *, interval: int, refill_rounds: int, move: str = "deformation") -> int:
    """The smallest k for which every array is repaired before it is needed again.

    Of each k * interval rounds, an array is in use for one interval and one move.
    """
    moving = move_rounds(distance, move)
    away = whole_number("refill_rounds", refill_rounds) + moving
    return max(2, 1 + math.ceil(away / whole_number("interval", interval, minimum=max(moving, 1))))


@lru_cache(maxsize=256)
def _template(
    distance: int,
    stays: tuple[int, ...],
    basis: str,
    arrays: int,
    refill_rounds: int,
    model: ErasureModel,
    move: str,
) -> str:
    """The circuit's text with its rates left open, so that a sweep builds it only once."""
    writer = _Writer(distance, basis, arrays, model)
    writer.declare(Patch(distance, 0, min(arrays, len(stays))))
    writer.expand(Patch(distance), basis)
    writer.measure_checks(stays[0])
    released: dict[int, int] = {}
    for array, stay in enumerate(stays[1:], start=1):
        if array >= arrays and writer.clock - released[array - arrays] >= refill_rounds:
            writer.repair(array)
        if move == "transversal":
            writer.teleport(Patch(distance, array))
        else:
            writer.expand(Patch(distance, array - 1, 2), "X")
            writer.measure_checks(distance)
            writer.contract(Patch(distance, array))
        released[array - 1] = writer.clock
        writer.measure_checks(stay)
    writer.read_out()
    return "\n".join(writer.lines)


class _Writer:
    """Writes the circuit while following which records predict each check and the observable."""

    patch: Patch

    def __init__(self, distance: int, basis: str, arrays: int, model: ErasureModel) -> None:
        self.distance, self.basis, self.arrays, self.model = distance, basis, arrays, model
        self.lines: list[str] = []
        self.records = 0
        self.clock = 0
        self.live: set[Site] = set()
        # A check that is missing here has a random first outcome.
        self.predicted_by: dict[Site, list[int]] = {}

    def qubit(self, site: Site) -> int:
        column = (site[0] + 1) % (2 * self.distance * self.arrays)
        return column * (2 * self.distance - 1) + site[1]

    def apply(self, name: str, sites: Iterable[Site]) -> None:
        self.lines.append(" ".join([name, *(str(self.qubit(site)) for site in sites)]))

    def record(self, name: str, sites: list[Site]) -> dict[Site, int]:
        self.apply(name, sites)
        self.records += len(sites)
        return {site: i for i, site in enumerate(sites, start=self.records - len(sites))}

    def annotate(self, name: str, records: Iterable[int]) -> None:
        self.lines.append(" ".join([name, *(f"rec[{i - self.records}]" for i in records)]))

    def detect(self, check: Site, records: list[int]) -> None:
        if check in self.predicted_by:
            name = f"DETECTOR({check[0]}, {check[1]}, 0)"
            self.annotate(name, self.predicted_by[check] + records)

    def declare(self, patch: Patch) -> None:
        for x, y in patch.sites:
            self.apply(f"QUBIT_COORDS({x}, {y})", [(x, y)])

    def prepare(self, sites: list[Site], basis: str) -> None:
        tag = "[no_reload]" if self.model.gates == "dropped" else ""
        self.apply(f"R{basis}{tag}", sites)
        self.apply("DEPOLARIZE1({p_dep})", sites)

    def measure(self, sites: list[Site], basis: str) -> dict[Site, int]:
        self.apply("DEPOLARIZE1({p_dep})", sites)
        return self.record(f"M{basis}", sites)

    def measure_data(self, sites: list[Site], basis: str) -> dict[Site, int]:
        if self.model.gates != "dropped":
            # The last round's checks have entangled the erased qubits, which must not be readable.
            self.record("HERALDED_ERASE[persistent](0)", sites)
        return self.measure(sites, basis)

    def erase(self, sites: list[Site], label: str = "") -> None:
        if self.model.gates == "dropped":
            self.apply("I_ERROR[loss]({p_erasure})", sites)
            self.record("HERALDED_ERASE[loss_peek](0)", sites)
        else:
            self.record("HERALDED_ERASE[persistent]({p_erasure})", sites)
        self.lines.append(f"TICK[{label}]" if label else "TICK")

    def repair(self, array: int) -> None:
        patch = Patch(self.distance, array)
        seam = [(patch.columns[0] - 1, y) for y in patch.rows]
        self.apply("R" if self.model.gates == "dropped" else "I[repair]", seam + patch.sites)

    def expand(self, patch: Patch, basis: str) -> None:
        self.prepare([site for site in patch.data if site not in self.live], basis)
        self.lines.append("TICK")
        if basis == self.basis:
            for check in patch.checks(basis):
                self.predicted_by.setdefault(check, [])
        self.patch, self.live = patch, set(patch.data)

    def gate_layers(self) -> list[list[Site]]:
        """Each layer's CX targets. X ancillas are controls and Z ancillas are targets."""
        layers = []
        for bases in ("X", "Z") if self.model.sequential else ("XZ",):
            for dx, dy in GATE_ORDER:
                layer: list[Site] = []
                for basis in bases:
                    for x, y in self.patch.checks(basis):
                        pair = [(x, y), (x + dx, y + dy)]
                        if pair[1] in self.live:
                            layer += pair if basis == "X" else pair[::-1]
                layers.append(layer)
        return layers

    def one_round(self) -> None:
        checks = {basis: self.patch.checks(basis) for basis in "XZ"}
        ancillas = checks["X"] + checks["Z"] if self.model.ancillas else []
        self.erase(self.patch.data, DATA_HERALDS)
        for basis in "XZ":
            self.prepare(checks[basis], basis)
        if ancillas:
            self.erase(ancillas, ANCILLA_HERALDS)
        for number, layer in enumerate(self.gate_layers()):
            if number and self.model.gates == "scrambled":
                self.record("HERALDED_ERASE[persistent](0)", self.patch.data + ancillas)
            self.apply("CX", layer)
            self.apply("DEPOLARIZE2({p_dep})", layer)
            self.lines.append("TICK")
        outcomes = self.measure(checks["X"], "X") | self.measure(checks["Z"], "Z")
        for check in checks[self.basis]:
            self.detect(check, [outcomes[check]])
            self.predicted_by[check] = [outcomes[check]]
        self.lines += ["SHIFT_COORDS(0, 0, 1)", "TICK"]

    def measure_checks(self, rounds: int) -> None:
        self.clock += rounds
        if rounds >= 1:
            self.one_round()
        if rounds >= 2:
            start = self.records
            self.lines.append(f"REPEAT {rounds - 1} {{{{")
            self.one_round()
            self.lines.append("}}")
            skipped = (self.records - start) * (rounds - 2)
            self.records += skipped
            for records in self.predicted_by.values():
                records[0] += skipped

    def contract(self, patch: Patch) -> None:
        """Measure out, in X, everything to the left of `patch`."""
        outcomes = self.measure_data([site for site in self.patch.data if site not in patch], "X")
        leaving = [check for check in self.patch.checks(self.basis) if check not in patch]
        if self.basis == "X":
            for check in self.patch.checks("X"):
                support = self.patch.support(check)
                self.predicted_by[check] += [outcomes[site] for site in support if site in outcomes]
            for check in leaving:
                self.detect(check, [])
            byproduct = [outcomes[site] for site in self.patch.logical("X") if site in outcomes]
        else:
            # The old and the new logical Z differ by every Z check between them.
            byproduct = [self.predicted_by[check][0] for check in leaving]
        self.annotate("OBSERVABLE_INCLUDE(0)", byproduct)
        self.lines.append("TICK")
        for check in leaving:
            del self.predicted_by[check]
        self.patch, self.live = patch, set(patch.data)

    def teleport(self, patch: Patch) -> None:
        """Move each data qubit to its site in `patch`. An outcome of 1 leaves a Z on it, which stays in the frame."""
        old = self.patch
        self.prepare(patch.data, "Z")
        self.erase(patch.data)
        self.erase(old.data, LEAVING_HERALDS)
        pairs = [site for pair in zip(old.data, patch.data, strict=True) for site in pair]
        self.apply("CX", pairs)
        self.apply("DEPOLARIZE2({p_move})", pairs)
        self.lines.append("TICK")
        outcomes = self.measure_data(old.data, "X")
        for check, successor in zip(old.checks(self.basis), patch.checks(self.basis), strict=True):
            byproduct = [outcomes[site] for site in old.support(check)] if self.basis == "X" else []
            self.predicted_by[successor] = self.predicted_by.pop(check) + byproduct
        if self.basis == "X":
            self.annotate("OBSERVABLE_INCLUDE(0)", [outcomes[site] for site in old.logical("X")])
        self.lines.append("TICK")
        self.patch, self.live = patch, set(patch.data)

    def read_out(self) -> None:
        outcomes = self.measure_data(self.patch.data, self.basis)
        for check in self.patch.checks(self.basis):
            self.detect(check, [outcomes[site] for site in self.patch.support(check)])
        logical = self.patch.logical(self.basis)
        self.annotate("OBSERVABLE_INCLUDE(0)", [outcomes[site] for site in logical])
