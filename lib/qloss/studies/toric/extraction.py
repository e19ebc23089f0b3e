"""Role-swapped syndrome extraction in the native gates CZ, SX and virtual Z rotations."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import stim

from qloss.studies.toric.noise import RELOAD_Z, Noise, Timing
from qloss.support.arguments import probability, whole_number


@dataclass(frozen=True, kw_only=True)
class Storage:
    """A finite storage zone that starts full.

    With `reload_every`, it is filled again at every so-manyth mid-circuit measurement, which
    gives each data atom a Z error with probability `dephasing`.
    """

    size: int = 32
    reload_every: int | None = None
    dephasing: float = RELOAD_Z

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", whole_number("size", self.size, minimum=0))
        if self.reload_every is not None:
            object.__setattr__(self, "reload_every", whole_number("reload_every", self.reload_every, minimum=1))
        object.__setattr__(self, "dephasing", probability("dephasing", self.dephasing))


@dataclass(kw_only=True)
class Extraction:
    """Writes the memory experiment of a CSS code that has as many checks as data qubits.

    `checks` holds each check's basis and its data qubits, one for each gate layer. A Stim qubit
    is an atom (or whichever atom replaced it). The first gate of a cycle copies a data qubit onto
    a fresh atom and leaves the two in a symmetric state, so the role swap only exchanges labels.

    An atom is `rotated` while it holds its qubit in the Hadamard basis, which turns a CZ into a CX
    that targets it. A Hadamard is one SX between virtual Z rotations.

    The `echo` is a pi pulse on every atom half way through the gate layers, which Stim's reference
    sample accounts for. It matters even when perfect: a lost atom acts on its partners like one held
    in 0, so the pulse changes which of them pick up a Z. A wait has two more pulses (Fig. 4(b)).
    Those of a mid-circuit measurement come in pairs with no CZ between them (Sec. SII), so they
    cancel, and Table S1's errors for that measurement are all that is left of them.

    Each cycle records its checks in order, and the data follow the last cycle. A detector's
    coordinates are (check, 1 for an X check, cycle).
    """

    checks: Sequence[tuple[str, tuple[int, ...]]]
    observables: Sequence[tuple[int, ...]]
    basis: str
    noise: Noise
    timing: Timing
    role_swap: bool = True
    storage: Storage | None = None
    loss_before_gate: bool = False
    echo: bool = True
    rest: str = "code"
    noisy_echo: bool = True

    def circuit(self, cycles: int) -> stim.Circuit:
        cycles = whole_number("cycles", cycles, minimum=1)
        if self.rest not in ("code", "gate"):
            raise ValueError(f"rest must be 'code' or 'gate', not {self.rest!r}")
        self._load()
        period = math.lcm(2, (self.storage and self.storage.reload_every) or 1)
        repeats = max(cycles - 2, 0) // period
        self._cycle(0, last=cycles == 1)
        if repeats:
            self.lines.append(f"REPEAT {repeats} {{")
            for cycle in range(1, period + 1):
                self._cycle(cycle, last=False)
            self.lines.append("}")
        for cycle in range(1 + repeats * period, cycles):
            self._cycle(cycle, last=cycle == cycles - 1)
        self._read_data()
        return stim.Circuit("\n".join(self.lines))

    def _load(self) -> None:
        self.size = len(self.checks)
        self.lines: list[str] = []
        self.atoms = range(2 * self.size)
        self.data = list(self.atoms[: self.size])
        self.ancillas = list(self.atoms[self.size :])
        self.is_x = [basis == "X" for basis, _ in self.checks]
        self.rotated = [self.basis == "X"] * self.size + self.is_x
        if self.storage:
            self.lines.append(f"I[refill size={self.storage.size}]")
        self._write("R", self.atoms)
        self._error("I_ERROR[loss]", self.noise.load_loss, self.atoms)

    def _cycle(self, cycle: int, *, last: bool) -> None:
        layers = len(self.checks[0][1])
        for layer in range(layers):
            if self.echo and layer == layers // 2:
                self._pi_pulse()
            self._gate_layer(layer)
        frames = dict(zip(self.ancillas, self.is_x, strict=True))
        if last and not self.timing.wait:
            frames |= dict.fromkeys(self.data, self.basis == "X")
        elif self.rest == "code":
            frames |= dict.fromkeys(self.data, False)
        self._rotate(frames)
        self._wait()
        if not last:
            self._pass_time(self.ancillas, moving=self.timing.shuttle)
        self._measure(self.ancillas)
        for check, (basis, _) in enumerate(self.checks):
            if cycle:
                self._detector(check, [check - self.size, check - 2 * self.size])
            elif basis == self.basis:
                self._detector(check, [check - self.size])
        self.lines.append("SHIFT_COORDS(0, 0, 1)")
        if not last:
            self._replace_ancillas(cycle)

    def _gate_layer(self, layer: int) -> None:
        pairs: list[int] = []
        frames: dict[int, bool] = {}
        for ancilla, is_x, (_, qubits) in zip(self.ancillas, self.is_x, self.checks, strict=True):
            partner = self.data[qubits[layer]]
            pairs += [ancilla, partner]
            frames |= {ancilla: not is_x, partner: is_x}
        self._rotate(frames)
        layers, moving = len(self.checks[0][1]), self.timing.gate_move
        duration = self.timing.extraction(layers * self.size) / layers
        self._pass_time(self.atoms, idle=max(duration - moving, 0), moving=moving)

        atom_loss = 1 - math.sqrt(1 - self.noise.cz_loss)
        if self.loss_before_gate:
            self._error("I_ERROR[loss]", atom_loss, pairs)
        self._write("CZ", pairs)
        if zz := self.noise.cz_pauli / 21:
            weights = [0, 0, 10 * zz] + [0] * 8 + [10 * zz, 0, 0, zz]
            self._write(f"PAULI_CHANNEL_2({', '.join(f'{w:.6g}' for w in weights)})", pairs)
        if not self.loss_before_gate:
            self._error("I_ERROR[loss]", atom_loss, pairs)
        self.lines.append("TICK")

        if layer == 0 and self.role_swap:
            for check, (_, (qubit, *_)) in enumerate(self.checks):
                self.ancillas[check], self.data[qubit] = self.data[qubit], self.ancillas[check]

    def _wait(self) -> None:
        if self.echo and self.timing.wait:
            for _ in range(2):
                self._pass_time(self.atoms, idle=self.timing.wait / 2)
                self._pi_pulse()
        else:
            self._pass_time(self.atoms, idle=self.timing.wait)

    def _pi_pulse(self) -> None:
        """An X with the noise of two SX gates, which is also about the bound on a global pulse (Sec. SII)."""
        self._write("X", self.atoms)
        if self.noisy_echo:
            self._error("DEPOLARIZE1", 0.75 * (1 - (1 - self.noise.sx_pauli / 0.75) ** 2), self.atoms)

    def _replace_ancillas(self, cycle: int) -> None:
        self._error("X_ERROR", self.noise.mcm_x, self.data)
        self._error("Z_ERROR", self.noise.mcm_z, self.data)
        self._error("I_ERROR[loss]", self.noise.mcm_loss, self.data)
        self._pass_time(self.data, idle=self.timing.measurement(self.size))
        storage = self.storage
        reloading = storage and storage.reload_every and (cycle + 1) % storage.reload_every == 0
        # A reload serves the measurement zone first and straight from the loading zone.
        self._write("R[reservoir]" if storage and not reloading else "R", self.ancillas)
        if storage and reloading:
            self.lines.append(f"I[refill size={storage.size}]")
            self._error("Z_ERROR", storage.dephasing, self.data)
        self._error("I_ERROR[loss]", self.noise.reset_loss, self.ancillas)
        self._pass_time(self.ancillas, moving=self.timing.shuttle)
        self.lines.append("TICK")

    def _read_data(self) -> None:
        self._rotate(dict.fromkeys(self.data, self.basis == "X"))
        self._measure(self.data)
        for check, (basis, qubits) in enumerate(self.checks):
            if basis == self.basis:
                self._detector(check, [check - 2 * self.size, *(q - self.size for q in qubits)])
        for index, qubits in enumerate(self.observables):
            self._write(f"OBSERVABLE_INCLUDE({index})", (f"rec[{q - self.size}]" for q in qubits))

    def _rotate(self, frames: dict[int, bool]) -> None:
        turning = sorted(atom for atom, frame in frames.items() if self.rotated[atom] != frame)
        for atom in turning:
            self.rotated[atom] = frames[atom]
        if turning:
            for gate in ("S", "SQRT_X", "S"):
                self._write(gate, turning)
            self._error("DEPOLARIZE1", self.noise.sx_pauli, turning)

    def _pass_time(self, atoms: Iterable[int], *, idle: float = 0, moving: float = 0) -> None:
        noise = self.noise
        dephasing = noise.idle_z * idle + noise.move_z * moving
        self._error("Z_ERROR", -math.expm1(-2 * dephasing) / 2, atoms)
        loss = noise.idle_loss * idle + noise.move_loss * moving
        self._error("I_ERROR[loss]", -math.expm1(-loss), atoms)

    def _measure(self, atoms: Iterable[int]) -> None:
        self._write(f"M({self.noise.readout:.6g})" if self.noise.readout else "M", atoms)

    def _detector(self, check: int, records: Iterable[int]) -> None:
        self._write(f"DETECTOR({check}, {self.is_x[check]:d}, 0)", (f"rec[{r}]" for r in records))

    def _error(self, channel: str, chance: float, atoms: Iterable[int]) -> None:
        if chance:
            self._write(f"{channel}({chance:.6g})", atoms)

    def _write(self, instruction: str, targets: Iterable[object]) -> None:
        self.lines.append(f"{instruction} {' '.join(map(str, targets))}")
