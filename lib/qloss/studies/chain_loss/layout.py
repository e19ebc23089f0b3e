"""A bivariate bicycle code spread over ion chains, and the schedule of shifts and gates that measures its checks."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product

from qloss.studies.chain_loss.code import BB72, BicycleCode


@dataclass(frozen=True)
class Step:
    """One time step. A chain is lost as a whole: it is one module, or a data and an ancilla module while merged."""

    kind: str  # wait, reset, rotate, shift, gate or measure
    check: str  # the basis of the checks that this half of the round measures
    targets: tuple[int, ...]  # for a gate, ancilla and data qubit in turn
    chains: tuple[tuple[int, ...], ...]

    def chain_of(self, module: int) -> tuple[int, ...]:
        """The modules that share a trap with this one, itself included."""
        return next(chain for chain in self.chains if module in chain)


@dataclass(frozen=True)
class Layout:
    """A code cut into modules of `module_size` data qubits, which may be any divisor of n.

    A module is a box in (block, v, w) that grows along v first, then takes in the second block, then grows along w.
    For the [[72,12,6]] code, sizes 3 and 12 are the paper's two layouts. Data modules are numbered first, by block,
    then v, then w. The ancilla modules follow, and cut the (v, w) plane in the same way.

    The X and the Z checks each have their own ancilla modules, and only one set is active at a time (Appendix D).
    `modules` and `schedule` number the active set alone, as that appendix does, which is all that matters while every
    loss is seen at once. `all_modules` and `full_schedule` tell the sets apart. With `shared_ancillas`, one set serves
    both, so that an unseen loss in it carries over from one kind of check to the other.

    `wait_steps` idle steps open each half-round. The paper's totals need 16 steps with separate modules; a reset, three
    Hadamards on each side and a readout are 8 of them, and it does not say what the others do.

    Nor does it give the shifts of the Z checks. They start on block 0, as it lists their qubits. With `mirror_z` they
    start on block 1, which makes them the exact mirror image of the X checks.
    """

    code: BicycleCode = BB72
    module_size: int = 3
    wait_steps: int = 8
    mirror_z: bool = False
    shared_ancillas: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.module_size, int) or self.module_size < 1 or self.code.n % self.module_size:
            raise ValueError(f"module_size must divide the {self.code.n} data qubits, not {self.module_size!r}")
        if not isinstance(self.wait_steps, int) or self.wait_steps < 0:
            raise ValueError(f"wait_steps must be an integer of at least 0, not {self.wait_steps!r}")

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """A data module's extent in blocks, in v and in w."""
        height = math.gcd(self.module_size, self.code.ell)
        blocks = math.gcd(self.module_size // height, 2)
        return blocks, height, self.module_size // (height * blocks)

    @property
    def num_data_modules(self) -> int:
        return self.code.n // self.module_size

    @cached_property
    def modules(self) -> list[tuple[int, ...]]:
        """The qubits of every active module. The ancilla of check (v, w) is qubit n + v m + w."""
        blocks, height, width = self.shape
        block_sets = [(0, 1), (2,)] if blocks == 2 else [(0,), (1,), (2,)]
        return [
            tuple(self.code.qubit(u, v + dv, w + dw) for u, dv, dw in product(members, range(height), range(width)))
            for members in block_sets
            for v, w in self._corners
        ]

    @cached_property
    def all_modules(self) -> list[tuple[int, ...]]:
        """`modules`, whose ancillas are then those of the X checks, followed by the Z checks' own."""
        ancillas = [] if self.shared_ancillas else self.modules[self.num_data_modules :]
        return self.modules + [tuple(qubit + self.code.n // 2 for qubit in module) for module in ancillas]

    def representative(self, module: int) -> int:
        """The first module that a translation maps this one to. The circuit cannot tell the two apart."""
        return module - module % len(self._corners)

    def half_round(self, check: str) -> list[Step]:
        """The steps that measure all X or all Z checks. Gates are sequential in a chain, parallel across chains."""
        apart = tuple((module,) for module in range(len(self.modules)))
        ancilla_modules = self.modules[self.num_data_modules :]
        ancillas = tuple(range(self.code.n, self.code.n * 3 // 2))
        rotations = [Step("rotate", check, layer, apart) for layer in zip(*ancilla_modules, strict=True)]
        steps = [*[Step("wait", check, (), apart)] * self.wait_steps, Step("reset", check, ancillas, apart), *rotations]
        for merged, layers in self._alignments(check).items():
            busy = {module for pair in merged for module in pair}
            chains = merged + tuple(chain for chain in apart if chain[0] not in busy)
            steps += [Step("shift", check, (), chains), *(Step("gate", check, layer, chains) for layer in layers)]
        return [*steps, *rotations, Step("measure", check, ancillas, apart)]

    def schedule(self, order: str = "XZ") -> list[Step]:
        """The steps of one round, with the X checks first ("XZ") or the Z checks first ("ZX")."""
        if order not in ("XZ", "ZX"):
            raise ValueError(f"order must be 'XZ' or 'ZX', not {order!r}")
        return self._halves[order[0]] + self._halves[order[1]]

    def full_schedule(self, order: str = "XZ") -> list[Step]:
        """`schedule` on `all_modules`. The ancilla modules that a step does not use are in none of its chains."""
        z_steps = iter(self._own_z_half)
        return [step if step.check == "X" else next(z_steps) for step in self.schedule(order)]

    def spread(self, module: int, step: int, *, rounds: int = 1, order: str = "XZ") -> dict[int, int]:
        """`full_spread` in the numbering of `modules`. An ancilla's step is that of the first loss in either set."""
        steps, active = self.schedule(order) * rounds, len(self.modules)
        if not (0 <= module < active and 0 <= step < len(steps)):
            raise ValueError(f"module must be below {active} and step below {len(steps)}, not {module} and {step}")
        extra = len(self.all_modules) - active
        module += extra * (module >= self.num_data_modules and steps[step].check == "Z")
        lost: dict[int, int] = {}
        for other, when in self.full_spread(module, step, rounds=rounds, order=order).items():
            lost.setdefault(other - extra * (other >= active), when)
        return lost

    def full_spread(self, module: int, step: int, *, rounds: int = 1, order: str = "XZ") -> dict[int, int]:
        """If one of `all_modules` is lost at `step` and nobody notices: the step at which each that follows is lost."""
        steps = self.full_schedule(order) * rounds
        if not (0 <= module < len(self.all_modules) and 0 <= step < len(steps)):
            raise ValueError(
                f"module must be below {len(self.all_modules)} and step below {len(steps)}, not {module} and {step}"
            )
        lost = {module: step}
        shifts = [later for later in range(step + 1, len(steps)) if steps[later].kind == "shift"]
        for now in [step, *shifts]:
            for chain in steps[now].chains:
                if not lost.keys().isdisjoint(chain):
                    lost |= {member: now for member in chain if member not in lost}
        return lost

    def can_erase(self, modules: tuple[int, ...]) -> bool:
        """Whether the code survives the erasure of these data modules, with no other error."""
        if any(not 0 <= module < self.num_data_modules for module in modules):
            raise ValueError(f"modules must be data modules, 0 to {self.num_data_modules - 1}, not {modules}")
        return self.code.can_erase(qubit for module in modules for qubit in self.modules[module])

    def fatal_sets(self, size: int) -> list[tuple[int, ...]]:
        """Every set of `size` data modules whose erasure is not correctable."""
        return [chosen for chosen in combinations(range(self.num_data_modules), size) if not self.can_erase(chosen)]

    @cached_property
    def _corners(self) -> list[tuple[int, int]]:
        _, height, width = self.shape
        return list(product(range(0, self.code.ell, height), range(0, self.code.m, width)))

    @cached_property
    def _halves(self) -> dict[str, list[Step]]:
        return {check: self.half_round(check) for check in "XZ"}

    @cached_property
    def _own_z_half(self) -> list[Step]:
        extra = len(self.all_modules) - len(self.modules)
        offset = self.code.n // 2 if extra else 0
        return [
            replace(
                step,
                targets=tuple(qubit + offset * (qubit >= self.code.n) for qubit in step.targets),
                chains=tuple(tuple(m + extra * (m >= self.num_data_modules) for m in chain) for chain in step.chains),
            )
            for step in self._halves["Z"]
        ]

    def _alignments(self, check: str) -> dict[tuple[tuple[int, ...], ...], list[tuple[int, ...]]]:
        """Layers of gates, grouped by the (data, ancilla) module pairs that they need, in order of first use."""
        _, height, width = self.shape
        module_of = {qubit: index for index, qubits in enumerate(self.modules) for qubit in qubits}
        # Z offsets point backwards, so going through a module backwards gives each ancilla the same order of terms.
        places = list(product(range(height), range(width)))[:: 1 if check == "X" else -1]
        offsets = self.code.offsets(check)
        if check == "Z" and self.mirror_z:
            offsets.sort(key=lambda offset: -offset[0])
        alignments: dict[tuple[tuple[int, ...], ...], list[tuple[int, ...]]] = {}
        for (block, dv, dw), (row, column) in product(offsets, places):
            cells = [(v + row, w + column) for v, w in self._corners]
            gates = [(self.code.qubit(2, v, w), self.code.qubit(block, v + dv, w + dw)) for v, w in cells]
            merged = tuple((module_of[data], module_of[ancilla]) for ancilla, data in gates)
            alignments.setdefault(merged, []).append(tuple(qubit for gate in gates for qubit in gate))
        return alignments
