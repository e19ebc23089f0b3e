"""The benchmarked error model (Table S1 of arXiv:2606.04079) and the durations it acts over."""

import math
from dataclasses import dataclass, fields, replace

from qloss.support.arguments import probability


@dataclass(frozen=True, kw_only=True)
class Noise:
    """One field for each row of Table S1. The defaults are the paper's Sim A."""

    sx_pauli: float = 3.45e-4  # a gate, shared equally by X, Y and Z
    cz_pauli: float = 4.03e-3  # a gate, shared 10 : 10 : 1 by IZ, ZI and ZZ
    cz_loss: float = 9.6e-3  # a gate: at least one of its two atoms is lost
    idle_z: float = 5.1e-3  # a second
    move_z: float = 5.1e-3  # a second
    mcm_x: float = 1.9e-3  # a data atom and mid-circuit measurement (MCM)
    mcm_z: float = 5.4e-3  # the same
    move_loss: float = 2.7e-2  # a second
    idle_loss: float = 2.3e-3  # a second
    mcm_loss: float = 3.5e-3  # a data atom and MCM
    readout: float = 2.0e-3  # an image; the table gives this as an upper bound
    load_loss: float = 6.8e-3  # an atom, at the start
    reset_loss: float = 9.5e-3  # a measured atom and MCM, after it has been imaged

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, probability(field.name, getattr(self, field.name)))

    def scaled(self, source: str, factor: float) -> "Noise":
        """This model with one category of `SOURCES`, or one of the `GROUPS`, times `factor`."""
        rows = (SOURCES | GROUPS).get(source)
        if rows is None:
            raise ValueError(f"source must be one of {[*SOURCES, *GROUPS]}, not {source!r}")
        return replace(self, **{row: getattr(self, row) * factor for row in rows})


# The categories of Table S1, which are the bars of Fig. 3(c).
SOURCES: dict[str, tuple[str, ...]] = {
    "1Q stochastic": ("sx_pauli",),
    "2Q stochastic": ("cz_pauli",),
    "Idle stochastic": ("idle_z", "move_z", "mcm_x", "mcm_z"),
    "SPAM (non-loss)": ("readout",),
    "2Q loss": ("cz_loss",),
    "Idle loss": ("move_loss", "idle_loss", "mcm_loss"),
    "SPAM (loss)": ("load_loss", "reset_loss"),
}
LOSS_SOURCES = ("2Q loss", "Idle loss", "SPAM (loss)")
GROUPS: dict[str, tuple[str, ...]] = {
    "All stochastic": tuple(r for s in SOURCES if s not in LOSS_SOURCES for r in SOURCES[s]),
    "All loss": tuple(row for source in LOSS_SOURCES for row in SOURCES[source]),
    "Everything": tuple(field.name for field in fields(Noise)),
}

SIM_A = Noise()
SIM_B = replace(SIM_A, mcm_loss=SIM_A.mcm_loss + 0.01)
MODELS = {"Sim A": SIM_A, "Sim B": SIM_B}

# A reload costs 1.6% of the Ramsey contrast (Sec. IV), and a Z error of probability p costs 2p.
RELOAD_Z = 0.016 / 2


def noise_model(model: str) -> Noise:
    """One of the `MODELS`, by name."""
    if model not in MODELS:
        raise ValueError(f"model must be one of {list(MODELS)}, not {model!r}")
    return MODELS[model]


@dataclass(frozen=True, kw_only=True)
class Timing:
    """Durations in seconds, worked out from Sec. SV and the caption of Fig. S1.

    The paper turns a Gaussian move loss with a time constant of 0.9 s into the rate
    2 t / (3 * 0.9^2) = 0.027 / s, where t is the time that an atom moves in two cycles. So
    t = 32.8 ms. Two shuttles of 2.9 ms leave 3.4 ms for each of its eight gates.
    """

    gate_move: float = 3.4e-3  # an atom's trip to the interaction zone and back
    shuttle: float = 2.9e-3  # up to 16 atoms, one way between register and measurement zone
    replacement: float = 30e-3  # filling the measurement zone's vacancies
    wait: float = 0.0  # a deliberate idle before each readout (Fig. 4)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, int | float) or not 0 <= value < math.inf:
                raise ValueError(f"{field.name} must be a duration in seconds, not {value!r}")

    def extraction(self, gates: int) -> float:
        """The line through det8 (64 CZ gates in 80 ms) and det16 (128 in 150 ms)."""
        return 0.010 + 0.070 * gates / 64

    def measurement(self, ancillas: int) -> float:
        """How long the data wait for the ancillas to leave, be replaced and come back."""
        return 2 * self.shuttle * math.ceil(ancillas / 16) + self.replacement

    def cycle(self, *, gates: int, ancillas: int) -> float:
        return self.extraction(gates) + self.wait + self.measurement(ancillas)
