"""The bit-packed sampler: runs a program from `frames` on one block of shots.

`state[q]` holds qubit q's two slots, then whether it is present, then whether it is persistently erased. The code of
a gate's or a measurement's target is its slot plus twice its sign; that of a noise target says which slots each Pauli
flips. The slots of a lost qubit are never read, so they are left to hold anything.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from qloss.dialect import Kind
from qloss.records import BLOCK, WORDS
from qloss.sampling.randomness import bernoulli, gap, gap_scale, uniform, word

GATE, NOISE, CORRELATED, FEEDBACK, RESET, MEASURE, PAD, LOSS, SPREAD, ERASE, PERSISTENT, REPAIR, CHECK, PEEK, REFILL = (
    range(15)
)
OPCODES = {
    Kind.GATE2: GATE, Kind.NOISE1: NOISE, Kind.NOISE2: NOISE, Kind.CORRELATED: CORRELATED, Kind.FEEDBACK: FEEDBACK,
    Kind.RESET: RESET, Kind.MEASURE: MEASURE, Kind.PAD: PAD, Kind.LOSS: LOSS, Kind.SPREAD: SPREAD, Kind.ERASE: ERASE,
    Kind.PERSISTENT: PERSISTENT, Kind.REPAIR: REPAIR, Kind.CHECK: CHECK, Kind.PEEK: PEEK, Kind.REFILL: REFILL,
}  # fmt: skip
PRESENT, ERASED = 2, 3
NONE, ONE, ALL = np.uint64(0), np.uint64(1), ~np.uint64(0)

Array = np.ndarray
# Without reference counting, passing arrays between these functions costs nothing.
_inner = njit(cache=True, _nrt=False)


class Program(NamedTuple):
    steps: Array  # rows of opcode, first target, end of targets, group size, first parameter
    targets: Array
    codes: Array
    parameters: Array
    num_qubits: int

    def run(self, rng: Array, fired: Array, bits: Array, lost: Array) -> None:
        """Fills one block's `bits` and `lost`, given the loss events that fire in it."""
        state = np.zeros((self.num_qubits, 4, WORDS), np.uint64)
        masks, reservoir = np.zeros((3, WORDS), np.uint64), np.zeros(BLOCK, np.int64)
        _run(self.steps, self.targets, self.codes, self.parameters, rng, fired, state, masks, reservoir, bits, lost)


@_inner
def _run(
    steps: Array, targets: Array, codes: Array, parameters: Array, rng: Array, fired: Array,
    state: Array, masks: Array, reservoir: Array, bits: Array, lost: Array,
) -> None:  # fmt: skip
    mask, spare, occurred = masks[0], masks[1], masks[2]
    for q in range(len(state)):
        for w in range(WORDS):
            state[q, 1, w], state[q, PRESENT, w] = word(rng), ALL
    record = event = 0
    for s in range(len(steps)):
        opcode, start, stop, group = steps[s, 0], steps[s, 1], steps[s, 2], steps[s, 3]
        qubits, code, args = targets[start:stop], codes[start:stop], parameters[steps[s, 4] :]
        if opcode == GATE:
            _gates(state, qubits, code)
        elif opcode == NOISE:
            _noise(rng, state, qubits, code, group, args)
        elif opcode == CORRELATED:
            _correlated(rng, state, qubits, code, args, mask, occurred)
        elif opcode == FEEDBACK:
            _flip(state, qubits[0], code[0] >> 2 * int(args[1]), bits[record + int(args[0])])
        elif opcode == RESET:
            _reset(rng, state, qubits, args[0] > 0, args[1] > 0, reservoir)
        elif opcode == REFILL:
            for shot in range(BLOCK):
                reservoir[shot] = int(args[2])
        else:
            for k in range(0, len(qubits), group):
                run = qubits[k : k + group]
                if opcode in (MEASURE, PAD):
                    bernoulli(rng, args[0], bits[record])
                    if opcode == MEASURE:
                        _measure(rng, state, run, code[k : k + group], args[1] > 0, bits[record], lost[record])
                    else:
                        for w in range(WORDS):
                            bits[record, w] ^= ALL if code[k] else NONE
                            lost[record, w] = NONE
                    record += 1
                    continue
                if opcode in (CHECK, PEEK, SPREAD):
                    bernoulli(rng, args[0], mask)
                    bernoulli(rng, args[1], spare)
                    for w in range(WORDS):
                        whole = _all_present(state, run, w)
                        mask[w] = (whole & mask[w]) | (~whole & ~spare[w])
                else:
                    for w in range(WORDS):
                        mask[w] = fired[event, w] if args[0] > 0 else NONE
                    event += args[0] > 0
                for q in run:
                    if opcode in (LOSS, SPREAD):
                        for w in range(WORDS):
                            state[q, PRESENT, w] &= ~mask[w]
                    elif opcode == REPAIR:
                        for w in range(WORDS):
                            state[q, ERASED, w] = NONE
                    else:
                        _herald(rng, state, q, opcode, mask, bits[record], lost[record])
                        record += 1


@njit(cache=True, inline="always")
def _all_present(state: Array, qubits: Array, w: int) -> np.uint64:
    present = ALL
    for k in range(len(qubits)):
        present &= state[qubits[k], PRESENT, w]
    return present


@_inner
def _gates(state: Array, qubits: Array, codes: Array) -> None:
    for k in range(0, len(qubits), 2):
        a, b, i, j = qubits[k], qubits[k + 1], codes[k] & 1, codes[k + 1] & 1
        sign_a, sign_b = ALL if codes[k] & 2 else NONE, ALL if codes[k + 1] & 2 else NONE
        for w in range(WORDS):
            both = state[a, PRESENT, w] & state[b, PRESENT, w]
            state[b, j ^ 1, w] ^= (state[a, i, w] ^ sign_a) & both
            state[a, i ^ 1, w] ^= (state[b, j, w] ^ sign_b) & both


@_inner
def _flip(state: Array, q: int, slots: int, mask: Array) -> None:
    for slot in range(2):
        if slots >> slot & 1:
            for w in range(WORDS):
                state[q, slot, w] ^= mask[w]


@_inner
def _noise(rng: Array, state: Array, qubits: Array, codes: Array, group: int, args: Array) -> None:
    if args[0] <= 0:
        return
    scale = gap_scale(args[0])
    trial, trials = gap(rng, scale), len(qubits) // group * BLOCK
    while trial < trials:
        first, w = trial // BLOCK * group, (trial >> 6) % WORDS
        bit = (ONE << np.uint64(trial & 63)) & _all_present(state, qubits[first : first + group], w)
        paulis, u = 1, uniform(rng)
        for k in range(1, 3 if group == 1 else 15):
            paulis += u > args[k]
        for k in range(first + group - 1, first - 1, -1):
            slots = codes[k] >> 2 * (paulis & 3)
            state[qubits[k], 0, w] ^= bit * np.uint64(slots & 1)
            state[qubits[k], 1, w] ^= bit * np.uint64(slots >> 1 & 1)
            paulis >>= 2
        trial += 1 + gap(rng, scale)


@_inner
def _correlated(
    rng: Array, state: Array, qubits: Array, codes: Array, args: Array, mask: Array, occurred: Array
) -> None:
    bernoulli(rng, args[0], mask)
    for w in range(WORDS):
        earlier = NONE if args[1] else occurred[w]
        occurred[w] = earlier | mask[w]
        mask[w] &= ~earlier & _all_present(state, qubits, w)
    for k in range(len(qubits)):
        _flip(state, qubits[k], codes[k] >> 2 * int(args[2 + k]), mask)


@_inner
def _reset(rng: Array, state: Array, qubits: Array, reload: bool, draw: bool, reservoir: Array) -> None:
    for q in qubits:
        for w in range(WORDS):
            state[q, 0, w], state[q, 1, w] = NONE, word(rng)
            if reload:
                state[q, PRESENT, w] = ALL
            elif draw and state[q, PRESENT, w] != ALL:
                for b in range(64):
                    if not state[q, PRESENT, w] >> np.uint64(b) & ONE and reservoir[64 * w + b] > 0:
                        reservoir[64 * w + b] -= 1
                        state[q, PRESENT, w] |= ONE << np.uint64(b)


@_inner
def _measure(rng: Array, state: Array, qubits: Array, codes: Array, dark: bool, bits: Array, lost: Array) -> None:
    """`bits` arrives holding the readout errors."""
    for w in range(WORDS):
        present, coin, value = _all_present(state, qubits, w), word(rng), NONE
        for k in range(len(qubits)):
            slot = codes[k] & 1
            value ^= state[qubits[k], slot, w] ^ (ALL if codes[k] & 2 else NONE)
            state[qubits[k], slot ^ 1, w] ^= coin & present
        # In each shot the coin serves either as the back-action or as the placeholder.
        absent = (ALL if codes[0] & 4 else NONE) if dark else coin
        bits[w] ^= (value & present) | (absent & ~present)
        lost[w] = NONE if dark else ~present


@_inner
def _herald(rng: Array, state: Array, q: int, opcode: int, mask: Array, bits: Array, lost: Array) -> None:
    for w in range(WORDS):
        hit = mask[w]
        if opcode in (CHECK, PEEK):
            lost[w] = hit
        else:
            lost[w] = NONE
            hit &= state[q, PRESENT, w]
            if opcode == PERSISTENT:
                state[q, ERASED, w] |= hit
                hit = state[q, ERASED, w] & state[q, PRESENT, w]
        bits[w] = hit
        if hit and opcode != PEEK:
            state[q, 0, w] ^= word(rng) & hit
            state[q, 1, w] ^= word(rng) & hit
            state[q, PRESENT, w] |= hit
