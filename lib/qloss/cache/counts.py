"""What sampling returns: raw counts, from which rates are derived on reading."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from qloss.cache.canonical import canonical
from qloss.released import Tally as Tally
from qloss.statistics import Count as Count
from qloss.statistics import MissingPoint as MissingPoint

if TYPE_CHECKING:
    import pandas as pd


class Counts:
    """The counts of a list of tasks, in its order, looked up by the tasks' metadata."""

    def __init__(self, counts: Iterable[Count]) -> None:
        self._counts = list(counts)

    def __iter__(self) -> Iterator[Count]:
        return iter(self._counts)

    def __len__(self) -> int:
        return len(self._counts)

    def __getitem__(self, index: int) -> Count:
        return self._counts[index]

    def __repr__(self) -> str:
        shots, seconds = sum(count.shots for count in self), sum(count.seconds for count in self)
        return f"<{len(self)} points, {shots:,} shots, {seconds:,.0f} CPU-seconds>"

    def where(self, **metadata: Any) -> "Counts":
        """The points, perhaps none, whose metadata has these values. Float noise is ignored."""
        wanted = canonical(metadata).items()
        return Counts(count for count in self if wanted <= count.metadata.items())

    def one(self, **metadata: Any) -> Count:
        """The only point whose metadata has these values."""
        found = self.where(**metadata)
        if not found:
            raise MissingPoint(f"no point of this grid has {canonical(metadata)}")
        if any(count != found[0] for count in found):
            raise ValueError(f"{len(found)} points have {canonical(metadata)}; name more of their metadata")
        return found[0]

    def values(self, key: str) -> list[Any]:
        """The distinct values of one metadata key, in the tasks' order."""
        values = [count.metadata[key] for count in self if key in count.metadata]
        return [value for index, value in enumerate(values) if values.index(value) == index]

    def frame(self) -> "pd.DataFrame":
        """A row a point: its metadata, then shots, errors, seconds and the custom counts."""
        import pandas as pd

        keys = sorted({key for count in self for key in count.custom})
        return pd.DataFrame(
            {**count.metadata, "shots": count.shots, "errors": count.errors, "seconds": count.seconds}
            | {key: count.custom[key] for key in keys}
            for count in self
        )
