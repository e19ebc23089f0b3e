"""How a task's shots are cut into batches.

The cuts do not depend on the budget, so a larger budget only adds batches. They fall on the round numbers that people
ask for, and grow so that a task has few rows. Changing them changes the store's format.
"""

import bisect

_ENDS = (
    *(64, 256, 512, 1_000, 2_000, 3_000, 5_000, 7_000, 10_000, 15_000, 20_000, 30_000, 40_000, 50_000, 70_000),
    *(100_000, 150_000, 200_000, 300_000, 400_000, 500_000, 750_000, 1_000_000),
)
_LARGEST = 500_000


def shots_in_first(batches: int) -> int:
    if batches > len(_ENDS):
        return _ENDS[-1] + (batches - len(_ENDS)) * _LARGEST
    return _ENDS[batches - 1] if batches else 0


def batch_size(batch: int) -> int:
    return shots_in_first(batch + 1) - shots_in_first(batch)


def batches_for(shots: int) -> int:
    """The fewest batches that hold this many shots."""
    if shots > _ENDS[-1]:
        return len(_ENDS) - (_ENDS[-1] - shots) // _LARGEST
    return bisect.bisect_left(_ENDS, shots) + 1
