"""One result from those of the X memory and the Z memory."""

from qloss.cache import Count, Counts


def pooled(counts: Counts) -> Counts:
    """Each (d, p) once, with the mean failure rate of its bases.

    The chance that either logical operator fails rises with that mean, so the two have the same crossing.
    """
    points = []
    for d, p in dict.fromkeys((count.metadata["d"], count.metadata["p"]) for count in counts):
        bases = list(counts.where(d=d, p=p))
        # A basis that stopped early must not weigh less, so this is the number of shots with the mean's variance.
        shots = round(len(bases) ** 2 / sum(1 / count.shots for count in bases))
        mean = sum(count.errors / count.shots for count in bases) / len(bases)
        metadata = {key: value for key, value in bases[0].metadata.items() if key != "basis"}
        points.append(Count(shots, round(mean * shots), metadata=metadata))
    return Counts(points)
