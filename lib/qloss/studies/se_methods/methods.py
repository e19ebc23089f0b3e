"""The ways to extract a syndrome, told apart by when a lost atom is noticed and replaced."""

from dataclasses import dataclass
from typing import Literal, get_args

Exchange = Literal["none", "frame", "gate", "mid", "teleport"]


@dataclass(frozen=True, kw_only=True)
class Method:
    """A syndrome-extraction method. Ancillas are always measured and renewed each round.

    Attributes:
        label: Its name in figures.
        exchange: How data moves to fresh atoms. "frame": a SWAP compiled into the round's last gate
            and a frame update. "gate": a noiseless SWAP gate after it, dropped if either atom is
            lost. "mid": the atoms trade roles after the round's first gate. "teleport": the whole
            code hops to a fresh layer twice a round.
        period: Rounds between direct checks of the data atoms, which replace the lost ones.
            0.25 checks every atom after each of its gates; None never checks.
        moment_known: Whether the record also tells after which gate each atom was lost.
        rotated: Whether the surface code is the rotated one, or the unrotated one of twice the size.
    """

    label: str
    exchange: Exchange = "none"
    period: float | None = None
    moment_known: bool = False
    rotated: bool = True

    def __post_init__(self) -> None:
        if self.exchange not in get_args(Exchange):
            raise ValueError(f"exchange must be one of {get_args(Exchange)}, not {self.exchange!r}")
        if self.period is not None and self.period != 0.25 and not (self.period >= 1 and self.period % 1 == 0):
            raise ValueError(f"period must be 0.25, a whole number or None, not {self.period!r}")


METHODS = {
    "conventional": Method(label="Conventional"),
    "conventional_moment": Method(label="Conventional, moment known", moment_known=True),
    **{f"period_{k}": Method(label=f"Direct conversion, period {k}", period=k) for k in (1, 2, 3, 4)},
    "moment": Method(label="Direct conversion, moment known", period=1, moment_known=True),
    "erasure": Method(label="Erasure (period 0.25)", period=0.25),
    "swap": Method(label="SWAP by a frame update", exchange="frame"),
    "swap_gate": Method(label="SWAP as a gate", exchange="gate"),
    "mid_swap": Method(label="Mid-SWAP", exchange="mid"),
    "teleportation": Method(label="Teleportation, rotated", exchange="teleport"),
    "teleportation_unrotated": Method(label="Teleportation, unrotated", exchange="teleport", rotated=False),
}


def find_method(method: str | Method) -> Method:
    """The method of that name, or the argument itself if it already is one."""
    if isinstance(method, Method):
        return method
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    return METHODS[method]
