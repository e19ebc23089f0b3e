"""The decoders that match: `matching`, `blind` and `rematch`."""

from qloss.support.lazy import lazy_names

__getattr__ = lazy_names(__name__, {"BlindDecoder": "decoders", "MatchingDecoder": "decoders"})
