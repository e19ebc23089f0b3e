"""One spelling for each value, so that equal requests hash alike."""

import dataclasses
import hashlib
import json
import math
import numbers
from collections.abc import Mapping
from typing import Any


def canonical(value: Any) -> Any:
    """The value as plain JSON data, free of float noise, key order, NumPy types and the difference of 1 from 1.0."""
    if value is None or isinstance(value, bool | str):
        return value
    if hasattr(value, "tolist"):
        return canonical(value.tolist())
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) and not math.isnan(value):
        rounded = float(f"{float(value):.12g}")
        return int(rounded) if rounded.is_integer() and abs(rounded) < 2**53 else rounded
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return canonical(dataclasses.asdict(value))
    if isinstance(value, Mapping):
        return dict(sorted((str(canonical(key)), canonical(item)) for key, item in value.items()))
    if isinstance(value, list | tuple | range):
        return [canonical(item) for item in value]
    raise ValueError(f"{value!r} cannot describe a task: use numbers, text, and lists, dicts or dataclasses of them")


def compact_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def digest(value: Any) -> str:
    return hashlib.sha256(compact_json(canonical(value)).encode()).hexdigest()
