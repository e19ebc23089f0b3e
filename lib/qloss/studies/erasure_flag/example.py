"""The worked example in the caption of Fig. 2(d), held against what a protocol does."""

from collections.abc import Sequence

from qloss.studies.erasure_flag.codes import Code
from qloss.studies.erasure_flag.error_sets import erasure, measure, pauli_on, span
from qloss.studies.erasure_flag.protocol import History, Protocol

# Chip 1, and then chip 3 during its gate of the second measurement.
HISTORY = ((0, 0), (7, 2))
# {I, X1} x {I, P3} x {I, Z1Z2}
ERRORS = (pauli_on(0, "X"), *erasure([2]), pauli_on(0, "Z") | pauli_on(1, "Z"))
STABILIZERS = ("X1X2X3X4", "X2X3X5X6", "Z2Z3Z5Z6", "Z1Z2Z3Z4")


def stabilizers_of_example(
    protocol: Protocol, history: History = HISTORY, printed: Sequence[str] = STABILIZERS
) -> tuple[int, str]:
    """How many stabilizers the protocol measures after the last erasure, with a note.

    Many error sets need four, so the answer is 0 unless the error set is the printed one and the printed stabilizers
    correct it. The protocol may choose others: several sets are minimal, and the paper prefers none.
    """
    code, steps, time = protocol.code, protocol.run(history), history[-1][0]
    errors = steps[time - 1].after.errors
    if errors != span([*ERRORS, *code.stabilizers]):
        return 0, "the error set is not the paper's"
    for check in Code(printed).checks:
        errors = span(measure(errors, check)[0])
    if errors != code.stabilizers:
        return 0, "the paper's stabilizers do not correct the error set"
    return sum(step.read for step in steps[time:]), "the error set is the paper's, and its stabilizers correct it"
