"""How long a loss can go unnoticed, read off a circuit."""

from collections import Counter

import stim

_RESETS = {"R", "RX", "RY", "MR", "MRX", "MRY"}
_MEASUREMENTS = {"M", "MX", "MY"}


def lifecycles(circuit: stim.Circuit, *, until: str = "detected") -> Counter[int]:
    """How many lifecycles of each length the circuit has.

    A lifecycle's length is the number of loss sites (here, of noisy gates) that an atom passes between one record
    that would reveal its loss and the next. With `until="replaced"`, only a fresh atom ends it.
    """
    if until not in ("detected", "replaced"):
        raise ValueError(f"until must be 'detected' or 'replaced', not {until!r}")
    ages: Counter[int] = Counter()
    lengths: Counter[int] = Counter()
    for instruction in circuit.flattened():
        name, tag = instruction.name, instruction.tag
        reveals = name in _MEASUREMENTS or tag == "loss_peek"
        if tag == "loss":
            ages.update(target.value for target in instruction.targets_copy())
        elif name in _RESETS or tag == "loss_check" or (reveals and until == "detected"):
            lengths.update(ages.pop(target.value, 0) for target in instruction.targets_copy())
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
