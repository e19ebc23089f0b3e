"""The paper's two memory experiments, and the distance that a circuit really has."""

import re

import stim

from qloss.studies.toric.codes import TwistedTorus, checked_basis
from qloss.studies.toric.extraction import Extraction, Storage
from qloss.studies.toric.noise import SIM_A, Noise, Timing
from qloss.support.arguments import whole_number

_TORIC_TIMING = Timing()
_REPETITION_TIMING = Timing(wait=0.5)


def toric_memory(
    code: TwistedTorus,
    *,
    cycles: int,
    noise: Noise = SIM_A,
    basis: str = "Z",
    role_swap: bool = True,
    storage: Storage | None = None,
    order: str = "ESNW",
    timing: Timing = _TORIC_TIMING,
    loss_before_gate: bool = False,
    rest: str = "code",
    echo: bool = True,
    noisy_echo: bool = True,
) -> stim.Circuit:
    """A memory of `cycles` syndrome cycles, the last read out together with the data.

    Observable 0 belongs to the logical qubit and observable 1 to the gauge qubit. In the Z basis
    these are the paper's Z-type and X-type observables. Without `storage`, replacement atoms never
    run out. A CZ loses its atoms after it has acted, unless `loss_before_gate` is set. Waiting data
    `rest` in the "code"'s own basis or in that of their last "gate". `echo=False` leaves out the
    pulse in the middle of each cycle, and gives the circuit of qloss 0.1.0; `noisy_echo=False` keeps
    it without its error. The defaults are the "plain" one of the paper's `READINGS`; pass
    `**reading.choices` for another.

    >>> from qloss.studies.toric.codes import DET8
    >>> toric_memory(DET8, cycles=6).num_detectors
    96
    """
    if code.distance_z < 2:
        raise ValueError(f"code {code} has distance 1, so a check meets one qubit twice")
    checks = [(kind, qubits) for kind in "XZ" for qubits in code.checks(kind, order)]
    if {order[0], order[3]} not in ({"E", "W"}, {"N", "S"}):
        raise ValueError(f"order must end opposite to its start, or X and Z checks clash, not {order!r}")
    return Extraction(
        checks=checks,
        observables=[code.logical(basis), code.logical(basis, gauge=True)],
        basis=checked_basis(basis),
        noise=noise,
        timing=timing,
        role_swap=role_swap,
        storage=storage,
        loss_before_gate=loss_before_gate,
        rest=rest,
        echo=echo,
        noisy_echo=noisy_echo,
    ).circuit(cycles)


def repetition_memory(
    distance: int,
    *,
    cycles: int,
    noise: Noise = SIM_A,
    storage: Storage | None = None,
    timing: Timing = _REPETITION_TIMING,
    loss_before_gate: bool = False,
    echo: bool = True,
) -> stim.Circuit:
    """A phase-flip repetition code on a ring, with role swaps and a 0.5 s wait in every cycle.

    The ring gives each data atom a check to swap with, so no atom serves more than two cycles. The
    data wait in the code's own basis, which is what makes the code sensitive to phase.
    """
    distance = whole_number("distance", distance, minimum=2)
    return Extraction(
        checks=[("X", (qubit, (qubit + 1) % distance)) for qubit in range(distance)],
        observables=[(0,)],
        basis="X",
        noise=noise,
        timing=timing,
        storage=storage,
        loss_before_gate=loss_before_gate,
        echo=echo,
    ).circuit(cycles)


def circuit_distance(circuit: stim.Circuit, observable: int) -> int:
    """The fewest Pauli faults that flip one observable unseen, whatever they do to the others.

    The parts of a fault that fires both X and Z detectors count as faults of their own. That can
    only shorten the answer, so one that equals the code's distance is exact.
    """
    model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    text = re.sub(rf"^ *logical_observable.*$| L(?!{observable}\b)\d+", "", str(model), flags=re.M)
    return len(stim.DetectorErrorModel(text).shortest_graphlike_error(False))
