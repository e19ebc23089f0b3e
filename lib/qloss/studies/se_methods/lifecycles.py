"""How long a loss can go unnoticed, read off a circuit."""

from collections import Counter

import stim

from qloss.circuits.dialect import Kind, parse


def lifecycles(circuit: stim.Circuit, *, until: str = "detected") -> Counter[int]:
    """How many lifecycles of each length the circuit has.

    A lifecycle's length is the number of loss sites (here, of noisy gates) that an atom passes between one record
    that would reveal its loss and the next. With `until="replaced"`, only a fresh atom ends it.
    """
    if until not in ("detected", "replaced"):
        raise ValueError(f"until must be 'detected' or 'replaced', not {until!r}")
    ages: Counter[int] = Counter()
    lengths: Counter[int] = Counter()
    for op in parse(circuit):
        if op.kind is Kind.LOSS:
            ages.update(op.qubits)
        elif op.kind in (Kind.RESET, Kind.CHECK) or (op.kind in (Kind.MEASURE, Kind.PEEK) and until == "detected"):
            lengths.update(ages.pop(qubit, 0) for qubit in op.qubits)
    lengths.update(ages.values())
    del lengths[0]
    return lengths


def data_lifecycle(circuit: stim.Circuit, *, until: str = "detected") -> int:
    """The lifecycle of a data atom in the bulk of a code of distance 7 or more, where the bulk outweighs the boundary.

    Each gate has a data atom, and no ancilla outlives one. So this is the median over the longer-lived half of all
    loss sites, which needs no knowledge of which atom plays which role.
    """
    lengths = lifecycles(circuit, until=until)
    sites = sorted(length for length in lengths.elements() for _ in range(length))
    if not sites:
        raise ValueError("circuit has no loss sites, so it has no lifecycles; give it a loss_fraction above 0")
    return sites[3 * len(sites) // 4]
