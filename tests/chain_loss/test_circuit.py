import hashlib
from collections import Counter
from itertools import product

import numpy as np
import pytest
import stim
from ldpc import mod2

import qloss
from qloss.studies.chain_loss.beacons import Beacons, majority
from qloss.studies.chain_loss.circuit import count_loss_sites, memory_circuit
from qloss.studies.chain_loss.code import BB72, BB144
from qloss.studies.chain_loss.layout import Layout


@pytest.mark.parametrize(
    ("code", "size", "basis", "order"),
    [(BB72, 3, basis, order) for basis in "XZ" for order in ("XZ", "ZX")]
    + [(BB72, 4, "X", "XZ"), (BB72, 12, "Z", "XZ"), (BB144, 3, "X", "XZ"), (BB144, 6, "Z", "ZX")],
)
def test_detectors_and_observables_are_deterministic(code, size, basis, order):
    circuit = memory_circuit(Layout(code, size), p=1e-3, rounds=3, basis=basis, order=order, all_detectors=True)
    model = circuit.detector_error_model()
    assert (model.num_detectors, model.num_observables) == (6 * code.n // 2, 12)


@pytest.mark.parametrize("beacons", [None, Beacons(count=3, period=8, phase=5), Beacons(period=7)])
def test_heralds_do_not_disturb_the_detectors(beacons):
    circuit = memory_circuit(p=0, p_loss=1e-12, rounds=3, beacons=beacons, all_detectors=True)
    assert not circuit.compile_detector_sampler(seed=1).sample(64, append_observables=True).any()
    plain = memory_circuit(p=1e-3, rounds=3).flattened().detector_error_model()
    lossy = memory_circuit(p=1e-3, p_loss=1e-12, rounds=3, beacons=beacons).flattened()
    without_loss = stim.Circuit()
    for item in lossy:
        if item.name == "HERALDED_ERASE":
            without_loss += stim.Circuit("MPAD" + " 0" * item.num_measurements)
        else:
            without_loss += stim.Circuit(str(item).replace("[dark]", "").replace("[no_reload]", ""))
    assert without_loss.detector_error_model().approx_equals(plain, atol=1e-9)


# Stored counts are found by a circuit's text. These digests are of the text that qloss 0.1.0 builds.
@pytest.mark.parametrize(
    ("layout", "options", "digest"),
    [
        (Layout(), {"p_loss": 0}, "153dfaf76653"),
        (Layout(), {"basis": "Z", "beacon_time": 30}, "0e4def3d4ab8"),
        (Layout(), {"order": "ZX", "sites": {(12, 0), (41, 24)}}, "810f4db0ace8"),
        (Layout(BB72, 12), {}, "52f25ee48857"),
        (Layout(shared_ancillas=True), {"beacon_time": 30, "beacons": Beacons(count=3, period=8)}, "230846e7ae72"),
    ],
)
def test_released_circuits_keep_their_text(layout, options, digest):
    circuit = memory_circuit(layout, p=1e-3, **{"p_loss": 1e-5} | options)
    assert hashlib.sha256(str(circuit).encode()).hexdigest()[:12] == digest


@pytest.mark.parametrize("site", [(5, 24), (17, 0), (38, 30), (39, 24), (45, 24), (57, 3), (69, 12), (78, 35)])
def test_a_loss_that_is_seen_at_once_cannot_tell_24_ancilla_modules_from_12(site):
    def events(beacons):
        circuit = memory_circuit(p=0, p_loss=1, rounds=2, beacons=beacons, sites={site}, all_detectors=True)
        bits = qloss.sample(circuit, shots=256, seed=1).measurements
        return circuit.num_qubits, circuit.compile_m2d_converter().convert(measurements=bits, append_observables=True)

    (few, shared), (many, separate) = events(None), events(Beacons())
    assert (few, many) == (108, 144)
    # Both are uniform on a linear space, so they are the same distribution if they span the same one.
    ranks = [mod2.rank(rows.astype(np.uint8)) for rows in (shared, separate, np.vstack([shared, separate]))]
    assert ranks[0] == ranks[1] == ranks[2]


@pytest.mark.parametrize("basis", "XZ")
def test_the_papers_circuit_keeps_the_distance(basis):
    lightest = memory_circuit(p=1e-3, rounds=2, basis=basis).search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=4,
        dont_explore_edges_with_degree_above=6,
        dont_explore_edges_increasing_symptom_degree=False,
        canonicalize_circuit_errors=True,
    )
    assert len(lightest) == 6


@pytest.mark.parametrize("beacons", [None, Beacons(period=4)])
def test_steps_and_loss_sites(beacons):
    circuit = memory_circuit(p=1e-3, p_loss=1e-5, beacons=beacons)
    assert (circuit.num_ticks, count_loss_sites(circuit)) == (480, 13_824)  # Appendix D
    assert count_loss_sites(memory_circuit(Layout(BB144, 3), p=1e-3, p_loss=1e-5, beacons=beacons)) == 2 * 13_824
    assert qloss.compile_sampler(memory_circuit(p=1e-3, p_loss=1e-5, rounds=1, beacons=beacons)).is_fast


@pytest.mark.parametrize(
    ("beacon_time", "beacons", "reads"), [(0, None, 0), (30, None, 80), (30, Beacons(period=8), 10)]
)
def test_noise_on_a_data_qubit_adds_up_as_in_appendix_a(beacon_time, beacons, reads):
    p, total = 1e-3, Counter()
    for item in memory_circuit(p=p, rounds=1, beacon_time=beacon_time, beacons=beacons):
        if item.name.startswith("DEPOLARIZE"):
            total[item.name] += item.gate_args_copy()[0] * item.targets_copy().count(stim.GateTarget(5))
    shifts, readouts, gates = 12, 2, 6
    idle = 20 * shifts + 30 * readouts + (80 - shifts - readouts - gates) + 30 * reads
    assert total == pytest.approx({"DEPOLARIZE2": gates * p, "DEPOLARIZE1": p / 10 + idle * p / 100})


@pytest.mark.parametrize(
    ("module", "step", "period", "phase"),
    [
        (0, 12, 16, 0),
        (0, 12, 20, 0),
        (15, 3, 40, 0),
        (30, 17, 80, 0),
        (0, 12, 40, 21),
        (24, 33, 80, 61),
        (0, 66, 80, 5),
    ],
)
def test_the_sampler_spreads_an_unseen_loss_as_the_schedule_says(module, step, period, phase):
    layout, beacons = Layout(), Beacons(period=period, phase=phase)
    circuit = memory_circuit(p=0, p_loss=1, rounds=1, beacons=beacons, sites={(step, module)})
    measured = [t.value for item in circuit if item.num_measurements for t in item.targets_copy()]
    read = next((at for at in range(step, 80) if (at + 1) % period == phase), 79)
    expected = [
        q for lost, when in layout.full_spread(module, step).items() if when <= read for q in layout.all_modules[lost]
    ]
    for flags in qloss.sample(circuit, shots=4, seed=1).lost:
        assert sorted(measured[index] for index in np.flatnonzero(flags)) == sorted(expected)


@pytest.mark.parametrize("count", [1, 3, 5])
def test_majority_against_enumeration(count):
    outcomes = [flips for flips in product([0, 1], repeat=count) if 2 * sum(flips) > count]
    assert majority(0.2, count) == pytest.approx(sum(np.where(flips, 0.2, 0.8).prod() for flips in outcomes))


def test_false_alarms_against_simulated_beacon_ions():
    p, idle_time, shots = 0.2, 40, 200_000
    ions = stim.Circuit(f"""
        X 0 1 2
        DEPOLARIZE1({p / 10}) 0 1 2
        DEPOLARIZE1({idle_time * p / 100}) 0 1 2
        M({p / 10}) 0 1 2
    """)
    dark_votes = ions.compile_sampler(seed=1).sample(shots).sum(axis=1) < 2
    assert dark_votes.mean() == pytest.approx(Beacons(count=3).false_alarm(p, idle_time), rel=0.08)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: memory_circuit(p=1.5), "p must"),
        (lambda: memory_circuit(p=1e-3, p_loss=-1), "p_loss must"),
        (lambda: memory_circuit(p=1e-3, rounds=0), "rounds"),
        (lambda: memory_circuit(p=1e-3, basis="Y"), "basis"),
        (lambda: memory_circuit(p=1e-3, beacon_time=-1), "beacon_time"),
        (lambda: Beacons(count=2), "odd"),
        (lambda: Beacons(period=0), "period"),
        (lambda: Beacons(period=4, phase=4), "phase"),
        (lambda: Beacons(readout_error=2), "readout_error"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
