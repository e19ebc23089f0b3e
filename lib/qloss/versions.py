"""Versions that enter every cached task's identity. Raise one when a change alters the counts' distribution."""

MODEL_VERSION = 1
DECODER_VERSIONS = {"matching": 1, "blind": 1, "bposd": 1, "mle": 1, "rematch": 1}
