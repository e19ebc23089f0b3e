"""A circuit's error model under loss, compiled once: no Stim call is left for the shots."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
import stim
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qloss.circuits import dialect
from qloss.decoding.evidence import Evidence, by_shot, parities, triggered
from qloss.decoding.lifecycles import Lifecycle, Tracer
from qloss.shots.packed import Records, unpack

# Keeps every column possible, so that a model without Pauli noise can still explain any shot of an experiment.
FLOOR = 1e-9


class LossModel:
    """The columns (error mechanisms) of a circuit, and how each flag changes their probabilities.

    A *row* is what one flag says. `table[row, column]` is the probability that the flagged loss flips the column:
    half the posterior of the sites from which the column would be random. A shot's priors are `priors`, combined with
    its rows as independent flips.

    With `graphlike`, errors are decomposed into edges where Stim can. With `prune`, only the connected parts of the
    model that touch an observable are kept, which for a CSS memory halves the work.

    Attributes:
        checks, observables: what each column flips (csc). The rows of `checks` are the circuit's `detectors`.
        priors: each column's probability in a shot without flags; at most 1/2, and 0 if only loss can cause it.
        row_probabilities: how often each row is flagged.
        longest_absence: the largest share of the circuit's detectors that one loss can last for.
        observable_offset: flips by errors of probability above 1/2, which the model counts as having happened.
    """

    def __init__(self, circuit: stim.Circuit, *, graphlike: bool, rule: str = "lifecycle", prune: bool = True) -> None:
        tracer = Tracer(dialect.parse(circuit), circuit.num_qubits, rule)
        self.num_records, self.num_observables = circuit.num_measurements, circuit.num_observables
        self._num_detectors = circuit.num_detectors
        symptoms, bias, self._probes = _error_model(tracer, self._num_detectors, graphlike)
        flips = _incidence(symptoms, self._num_detectors + self.num_observables).T.tocsc()

        self._lifecycles = tracer.lifecycles
        self.longest_absence = tracer.longest_absence / max(1, self._num_detectors)
        table, unflagged = (self._tabulate(rows, len(bias)) for rows in (tracer.lifecycles, tracer.unflagged))
        self.row_probabilities = _probabilities(tracer.lifecycles)
        bias *= _mean_bias(unflagged, _probabilities(tracer.unflagged))
        offset = flips @ (bias < 0).astype(int) % 2 == 1

        checks, observables = flips[: self._num_detectors], flips[self._num_detectors :]
        keep = ((bias < 1) | (table.sum(axis=0) > 0)) & (checks.sum(axis=0) > 0)
        if prune:
            keep[keep] = _reaches_observable(checks[:, keep], observables[:, keep])
        self._renumbered = np.where(keep, np.cumsum(keep) - 1, -1)
        self.detectors = np.flatnonzero(checks[:, keep].sum(axis=1))
        self.checks = _canonical(checks[:, keep][self.detectors])
        self.observables = _canonical(observables[:, keep])
        self.priors = (1 - np.abs(bias[keep])) / 2
        self.table = _canonical(table[:, keep])
        self.observable_offset = offset[self._num_detectors :]

        triggers = np.array(tracer.triggers, dtype=np.int64).reshape(-1, 5)
        self._triggers = triggers[np.diff(self.table.indptr)[triggers[:, 4]] > 0]
        detector_signs, self._observable_signs = circuit.reference_detector_and_observable_signs()
        self._detector_signs = (detector_signs ^ offset[: self._num_detectors])[self.detectors]
        # A herald is known, not an error to explain, so it is left out of any detector that names it.
        parts = ([r for r in tracer.detectors[d] if r not in tracer.heralds] for d in self.detectors)
        self._detector_records = _flatten(parts)
        self._observable_records = _flatten(tracer.observables.get(k, []) for k in range(self.num_observables))

    def read(self, records: Records, detector_signs: np.ndarray | None = None) -> Evidence:
        """The detectors that fired and the rows that were flagged, shot by shot."""
        signs = self._detector_signs
        if detector_signs is not None:
            if np.shape(detector_signs) != (self._num_detectors,):
                raise ValueError(
                    f"detector_signs has shape {np.shape(detector_signs)}, "
                    f"but the circuit has {self._num_detectors} detectors"
                )
            signs = signs ^ np.asarray(detector_signs, dtype=bool)[self.detectors]
        fired = parities(records.bits, *self._detector_records, signs)
        flagged = triggered(records.bits, records.lost, self._triggers)
        return Evidence(
            *by_shot(fired, np.arange(len(signs)), records.shots),
            *by_shot(flagged, np.ascontiguousarray(self._triggers[:, 4]), records.shots),
        )

    def observed_flips(self, records: Records) -> np.ndarray:
        """The observables as measured, relative to the noiseless circuit: what a decoder has to predict."""
        flips = parities(records.bits, *self._observable_records, self._observable_signs)
        return unpack(flips, np.empty((records.shots, self.num_observables), bool))

    def shot_priors(self, rows: np.ndarray) -> np.ndarray:
        """Every column's probability in a shot with these rows, at least `FLOOR`."""
        bias, table = 1 - 2 * self.priors, self.table
        for start, stop in zip(table.indptr[rows].tolist(), table.indptr[rows + 1].tolist(), strict=True):
            bias[table.indices[start:stop]] *= 1 - 2 * table.data[start:stop]
        return np.maximum((1 - bias) / 2, FLOOR)

    def blind_priors(self) -> np.ndarray:
        """Every column's probability when the flags are not looked at, at least `FLOOR`."""
        return np.maximum((1 - (1 - 2 * self.priors) * _mean_bias(self.table, self.row_probabilities)) / 2, FLOOR)

    def scenarios(self, row: int) -> list[tuple[float, tuple[int, ...]]]:
        """The alternatives that a row averages: a posterior, and the columns that are then uniformly random."""
        lifecycle = self._lifecycles[row]
        merged: dict[tuple[int, ...], float] = {}
        for site, posterior in zip(lifecycle.sites, _posteriors(lifecycle), strict=True):
            columns = [c for probe in (site.probe, *lifecycle.later[site.later :]) for c in self._probes[probe]]
            key = tuple(sorted(set(self._renumbered[columns].tolist()) - {-1}))
            merged[key] = merged.get(key, 0) + posterior
        return [(posterior, columns) for columns, posterior in merged.items() if posterior > 0]

    def _tabulate(self, lifecycles: list[Lifecycle], num_columns: int) -> sparse.csr_array:
        rows = [self._marginals(lifecycle) for lifecycle in lifecycles]
        starts, columns = _flatten(rows)
        shares = np.fromiter(chain.from_iterable(row.values() for row in rows), float, len(columns))
        shares[shares > 1 - 1e-12] = 1
        return sparse.csr_array((shares / 2, columns, starts), shape=(len(rows), num_columns))

    def _marginals(self, lifecycle: Lifecycle) -> dict[int, float]:
        """For each column, the posterior of the sites that make it random, in one pass through the lifecycle."""
        shares: dict[int, float] = {}
        lost_by_now, done = 0.0, 0
        ends = [site.later for site in lifecycle.sites[1:]] + [len(lifecycle.later)]
        for site, posterior, end in zip(lifecycle.sites, _posteriors(lifecycle), ends, strict=True):
            lost_by_now += posterior
            for column in self._probes[site.probe]:
                shares[column] = shares.get(column, 0) + posterior
            for probe in lifecycle.later[max(done, site.later) : end]:
                shares.update(dict.fromkeys(self._probes[probe], lost_by_now))
            done = end
        return shares


def _error_model(tracer: Tracer, num_detectors: int, graphlike: bool) -> tuple[list[tuple[int, ...]], np.ndarray, list]:
    """Each column's symptom (observables numbered after detectors) and 1 - 2p, and each probe's columns."""
    model = stim.Circuit("\n".join(tracer.lines)).detector_error_model(
        decompose_errors=graphlike, ignore_decomposition_failures=graphlike, approximate_disjoint_errors=True
    )
    by_text: dict[str, int] = {}
    by_symptom: dict[tuple[int, ...], int] = {}
    bias: list[float] = []
    probes: list[list[int]] = [[] for _ in range(tracer.num_probes + 1)]  # the last, empty one is NO_PROBE
    for line in str(model).splitlines():
        if not line.startswith("error"):
            continue
        head, _, parts = line.partition(") ")
        name, _, probability = head.partition("(")
        probe = probes[int(name[6:].rstrip("+]"))] if name != "error" else None
        for part in parts.split(" ^ "):
            column = by_text.get(part)
            if column is None:
                symptom = tuple(sorted(int(word[1:]) + num_detectors * (word[0] == "L") for word in part.split()))
                column = by_text[part] = by_symptom.setdefault(symptom, len(by_symptom))
                if column == len(bias):
                    bias.append(1.0)
            if probe is None or name[-2] == "+":
                bias[column] *= 1 - 2 * float(probability)
            if probe is not None and column not in probe:
                probe.append(column)
    symptoms = list(by_symptom)
    for probe in probes:
        # Of X, Y and Z, any two random ones give the third. Keep the two with the fewest symptoms.
        if len(probe) == 3 and set(symptoms[probe[0]]) ^ set(symptoms[probe[1]]) == set(symptoms[probe[2]]):
            probe.remove(max(probe, key=lambda column: len(symptoms[column])))
    return symptoms, np.array(bias), probes


def _posteriors(lifecycle: Lifecycle) -> list[float]:
    total = sum(site.probability for site in lifecycle.sites)
    return [site.probability / total if total else 1 / len(lifecycle.sites) for site in lifecycle.sites]


def _probabilities(lifecycles: list[Lifecycle]) -> np.ndarray:
    return np.array([min(1.0, sum(site.probability for site in lifecycle.sites)) for lifecycle in lifecycles])


def _mean_bias(table: sparse.csr_array, row_probabilities: np.ndarray) -> np.ndarray:
    """Each column's 1 - 2p from rows that occur unseen, with the given probabilities."""
    bias = np.ones(table.shape[1])
    np.multiply.at(bias, table.indices, 1 - 2 * table.data * np.repeat(row_probabilities, np.diff(table.indptr)))
    return bias


def _reaches_observable(checks: sparse.csc_array, observables: sparse.csc_array) -> np.ndarray:
    part = connected_components(sparse.block_array([[None, checks.T], [checks, None]]), directed=False)[1]
    part = part[: checks.shape[1]]
    return np.isin(part, part[observables.sum(axis=0) > 0])


def _flatten(lists: Iterable[Iterable[int]]) -> tuple[np.ndarray, np.ndarray]:
    starts, flat = [0], []
    for items in lists:
        flat += list(items)
        starts.append(len(flat))
    return np.array(starts, dtype=np.int64), np.array(flat, dtype=np.int64)


def _incidence(lists: Sequence[Iterable[int]], width: int) -> sparse.csr_array:
    starts, flat = _flatten(lists)
    return sparse.csr_array((np.ones(len(flat), np.uint8), flat, starts), shape=(len(lists), width))


def _canonical(matrix: sparse.sparray) -> sparse.sparray:
    """Sorted, with one index type, so that Numba compiles each kernel once."""
    matrix.eliminate_zeros()
    matrix.sort_indices()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix
