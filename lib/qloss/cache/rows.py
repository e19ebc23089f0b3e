"""One batch as one line of sinter's CSV."""

import csv
import io
import json
import math
import re
from dataclasses import dataclass
from typing import Any

from qloss.cache.canonical import compact_json
from qloss.cache.schedule import batch_size
from qloss.cache.task import FORMAT

COLUMNS = ["shots", "errors", "discards", "seconds", "decoder", "strong_id", "json_metadata", "custom_counts"]
HEADER = ",".join(COLUMNS) + "\n"


@dataclass(frozen=True)
class Row:
    identity: str
    batch: int
    shots: int
    errors: int
    seconds: float
    custom: dict[str, int]
    decoder: str
    description: dict[str, Any]

    def __post_init__(self) -> None:
        if not 0 <= self.errors <= self.shots:
            raise ValueError(f"{self.errors} errors in {self.shots} shots")
        if self.batch < 0 or self.shots != batch_size(self.batch):
            raise ValueError(f"batch {self.batch} cannot have {self.shots} shots")
        if not 0 <= self.seconds < math.inf:
            raise ValueError(f"{self.seconds} seconds")
        if "batch" in self.custom:
            raise ValueError("the custom count 'batch' is reserved for the batch number")

    def line(self) -> str:
        # sinter wants one json_metadata for each strong_id and no further column, so the batch is a custom count.
        counts = compact_json(self.custom | {"batch": self.batch})
        fields = [self.shots, self.errors, 0, f"{self.seconds:.3g}", self.decoder, self.identity]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerow([*fields, compact_json(self.description), counts])
        return text.getvalue()


def parse_line(line: bytes) -> Row | None:
    """The row on a line, or None for a header or a blank line. Anything else raises a ValueError."""
    try:
        fields = [field.strip() for field in next(csv.reader([line.decode("utf-8-sig").strip()], strict=True))]
    except csv.Error as error:
        raise ValueError(f"not CSV ({error})") from None
    if not fields or fields == COLUMNS:
        return None
    if len(fields) != len(COLUMNS):
        raise ValueError(f"{len(fields)} fields where {len(COLUMNS)} belong")
    shots, errors, discards, seconds, decoder, identity, metadata, counts = fields
    if not re.fullmatch(FORMAT + "-[0-9a-f]{20}", identity):
        raise ValueError(f"strong_id {identity!r} is not of the format {FORMAT}, which this version of qloss reads")
    description, custom = json.loads(metadata), json.loads(counts or "{}")
    if not isinstance(custom, dict) or "batch" not in custom or any(type(n) is not int for n in custom.values()):
        raise ValueError("custom_counts must hold integers, the batch number among them")
    if not isinstance(description, dict) or int(discards):
        raise ValueError("json_metadata must be an object and discards must be 0")
    batch = custom.pop("batch")
    return Row(identity, batch, int(shots), int(errors), float(seconds), custom, decoder, description)
