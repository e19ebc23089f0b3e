"""The worked example in the caption of Fig. 2(d), held against what a protocol does."""

from qloss.studies.erasure_flag.error_sets import erasure, pauli_on, pauli_text, span
from qloss.studies.erasure_flag.protocol import History, Protocol

# Chip 1, and then chip 3 during its gate of the second measurement.
HISTORY = ((0, 0), (7, 2))
# {I, X1} x {I, P3} x {I, Z1Z2}
ERRORS = (pauli_on(0, "X"), *erasure([2]), pauli_on(0, "Z") | pauli_on(1, "Z"))
STABILIZERS = ("X1X2X3X4", "X2X3X5X6", "Z2Z3Z5Z6", "Z1Z2Z3Z4")


def stabilizers_of_example(protocol: Protocol, history: History = HISTORY) -> tuple[int, str]:
    """How many stabilizers the protocol measures after the last erasure, with a note.

    Many error sets need four, so the answer is 0 unless both the error set and the stabilizers are the printed ones.
    """
    code, steps, time = protocol.code, protocol.run(history), history[-1][0]
    errors = steps[time - 1].after.errors
    if errors != span([*ERRORS, *code.stabilizers]):
        return 0, "the error set is not the paper's"
    checks = [step.before.check for step in steps[time:] if step.read]
    measured = [pauli_text(code.checks[check]) for check in checks if check is not None]
    if set(measured) != set(STABILIZERS):
        return 0, f"{' '.join(measured)} are not the paper's stabilizers"
    return len(measured), f"{' '.join(measured)}; the error set and the stabilizers are the paper's"
