"""The tasks of a small store. `python tests/release/stored.py FOLDER` has the qloss on the path sample them there."""

import json
import sys
from pathlib import Path

import numpy as np
import stim

import qloss
from qloss.cache import Store, Tally, Task, collect
from qloss.studies.erasure_flag import STEANE, Protocol
from qloss.studies.erasure_flag.lifetimes import recovery_tasks
from qloss.studies.k_shift.effective_distance import distance_task
from qloss.studies.toric.detection import count_by_cycle

MEMORY = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=5e-3
)


def two_of_three(p):
    def run(shots, seed):
        lost = np.random.default_rng(seed).binomial(3, p, shots)
        return Tally(errors=(lost >= 2).sum(), custom={"lost": lost.sum()})

    return run


def tasks():
    circuit = qloss.add_loss(MEMORY, after_two_qubit_gates=0.01)
    decoders = ("matching", "blind", "rematch", "bposd", "mle")
    return [
        *(Task(circuit=circuit, decoder=decoder, shots=256, metadata={"d": 3}) for decoder in decoders),
        Task(circuit=circuit, settings={"rule": "partner"}, shots=1e4, max_errors=20),
        Task(circuit=circuit, losses=2, shots=512),
        Task(experiment=two_of_three, arguments={"p": 0.1}, version=3, shots=1000),
        Task(experiment=count_by_cycle, circuit=stim.Circuit(CYCLES), shots=256),
        distance_task(3, 4, p_erasure=0.05, shots=256),
        *recovery_tasks(Protocol(STEANE), [0.03], shots=256, direct=True),
    ]


CYCLES = "REPEAT 4 {\nI_ERROR[loss](0.1) 0\nMR 0\nDETECTOR(0, 0, 0) rec[-1]\nSHIFT_COORDS(0, 0, 1)\n}"

if __name__ == "__main__":
    import stored  # under the name by which the test knows the experiment

    counts = collect(stored.tasks(), Store(sys.argv[1]), workers=1)
    rows = [json.dumps([count.shots, count.errors, count.custom]) for count in counts]
    Path(sys.argv[1], "answers.json").write_text("[" + ",\n".join(rows) + "]\n")
