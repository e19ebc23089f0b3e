"""Reading back the text that Stim writes, in which arguments have six digits."""

import re

import stim

# Stim accepts disjoint probabilities that sum to this much over 1, and rounding adds at most the second.
_ACCEPTED, _ROUNDING = 1e-7, 5e-6
_CHANNEL = re.compile(r"(PAULI_CHANNEL_[12](?:\[[^]\n]*\])?\()([-+.,e\d ]+)\)")


def circuit_from_text(text: str) -> stim.Circuit:
    """As `stim.Circuit(text)`, but a channel that rounding has taken past certainty is scaled back to it.

    >>> circuit_from_text("PAULI_CHANNEL_1(0.666667, 0.166667, 0.166667) 0").num_qubits
    1
    """
    try:
        return stim.Circuit(text)
    except ValueError:
        return stim.Circuit(_CHANNEL.sub(_scaled, text))


def _scaled(channel: re.Match[str]) -> str:
    try:
        probabilities = [float(argument) for argument in channel[2].split(",")]
    except ValueError:
        return channel[0]
    total = sum(probabilities)
    if not _ACCEPTED < total - 1 <= _ROUNDING:
        return channel[0]
    return f"{channel[1]}{', '.join(repr(probability / total) for probability in probabilities)})"
