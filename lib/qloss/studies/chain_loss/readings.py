"""What Coble, Ye and Delfosse leave open, or say in two ways.

| Choice | Meaning |
|---|---|
| `per_round` | The terms of Eq. B1 that are divided by the number of rounds: "sampled", "all" or "none" |
| `beacons_without_loss` | Whether Eq. B1's term for no loss has the idle noise of the beacons' readout |
| `x_memory` | The basis of the memory whose failures are the paper's "X logical error" |
| `first_block` | The block of the code that holds the paper's data module 0 |
| `in_circuit` | Whether Sec. III's loss of a module may come at any step of the circuit, or only erases resting data |
| `all_detectors` | Whether the decoder also sees the checks of the basis that the memory does not keep |
"""

from qloss.claims import Reading, Readings

READINGS = Readings(
    Reading(
        "best_fit",
        "Eq. B1's terms for 0, 1 and 2 losses are per round and its tail is not. Slow beacons add their noise to every "
        "term. An X error is a wrong logical X outcome. Module 0 is in block 1. A module can be lost at any step",
        "App. C gives rates per round, Eq. B1 has an undivided tail, and Fig. 3 reads the beacons after every step. "
        "App. D does not say how it numbers modules. App. A loses a chain at any step, with its merged ancillas",
        {
            "per_round": "sampled",
            "beacons_without_loss": True,
            "x_memory": "X",
            "first_block": 1,
            "in_circuit": True,
            "all_detectors": False,
        },
    ),
    Reading(
        "per_shot",
        "No term of Eq. B1 is divided by the six rounds",
        "Eq. B1 as printed",
        {"per_round": "none"},
    ),
    Reading(
        "per_round",
        "All of Eq. B1 is divided by the six rounds",
        'App. C: "the logical error rate per round"',
        {"per_round": "all"},
    ),
    Reading(
        "bare_baseline",
        "Eq. B1's term for no loss has no beacon noise",
        'App. B takes it from the circuit "without chain loss or beacon qubits"',
        {"beacons_without_loss": False},
    ),
    Reading(
        "x_flips",
        "An X error is a logical X flip, which a Z-basis memory shows",
        'Sec. IV does not define its "X logical error rate"',
        {"x_memory": "Z"},
    ),
    Reading(
        "block_0",
        "Data module 0 is in block 0",
        "Sec. III labels the modules (r, s, w), of which (0, 0, 0) comes first",
        {"first_block": 0},
    ),
    Reading(
        "data_only",
        "The loss of a module, in Sec. III, erases its data qubits and nothing else",
        "Sec. III argues from the number of data qubits and the code's distance",
        {"in_circuit": False},
    ),
    Reading(
        "all_detectors",
        "The decoder sees the checks of both bases. That takes about 100 times as long, so only Fig. 2's claims are "
        "sampled. It was added after the others",
        "Sec. IV gives the decoder's settings, and not its detectors",
        {"all_detectors": True},
    ),
    Reading(
        "literal",
        "The plainest words throughout: `per_shot`, `bare_baseline`, `block_0` and `data_only` together",
        "Eq. B1, App. B and Sec. III, as above",
        {"per_round": "none", "beacons_without_loss": False, "first_block": 0, "in_circuit": False},
    ),
    inferred="each of its choices was taken because the paper's own results need it, so their agreement is no test.",
)


def label(reading: Reading) -> str:
    """A reading's name for a figure, which must not pass the default off as the paper's own words."""
    return f"{reading.name}, inferred" if reading == READINGS.default else reading.name
