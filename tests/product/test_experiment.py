import json
import os
import subprocess
import sys

import numpy as np
import pytest
import sinter
import stim

import qloss
from qloss.cli import main
from qloss.decoding.calibration import estimate_loss_rate
from qloss.decoding.measured import CalibrationWarning
from qloss.statistics import less

MEMORY = stim.Circuit.generated("repetition_code:memory", distance=5, rounds=3, after_clifford_depolarization=0.1)
LOSSY = qloss.add_loss(MEMORY, after_gates=0.03)
# As an experimenter would write it: the sites are marked, and no rate is given.
MARKED = stim.Circuit(str(LOSSY).replace("I_ERROR[loss](0.03)", "I"))


@pytest.fixture(scope="module")
def shots():
    return qloss.sample(LOSSY, shots=4000, seed=1)


@pytest.fixture(scope="module")
def miswired(shots):
    """One ancilla readout is inverted, which inverts the two detectors that compare it."""
    return qloss.Shots(measurements=shots.measurements ^ (np.arange(LOSSY.num_measurements) == 1), lost=shots.lost)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LOSSY.to_file("lossy.stim")
    MARKED.to_file("marked.stim")
    return tmp_path


def test_the_loss_rate_is_recovered_from_the_flags(shots):
    result = qloss.decode(MARKED, shots, loss_at="I")
    assert result.loss_rate == pytest.approx(0.03, rel=0.04)
    assert result.errors == pytest.approx(qloss.decode(LOSSY, shots).errors, rel=0.05)
    assert less(result, qloss.decode(MARKED, shots, decoder="blind")).holds


def test_a_qubit_read_twice_is_not_lost_twice():
    text = "I 0 1 1\nM 0\nI 0\nM 0\nR[no_reload] 0\nI 0\nHERALDED_ERASE[loss_check](0) 0\nI 0\nM 0 1\nM[dark] 1"
    shots = qloss.sample(stim.Circuit(text.replace("I ", "I_ERROR[loss](0.3) ")), shots=20_000, seed=1)
    assert estimate_loss_rate(stim.Circuit(text), shots, "I") == pytest.approx(0.3, rel=0.02)


def test_shots_without_loss_give_the_rate_zero():
    assert qloss.decode(MARKED, qloss.sample(MEMORY, shots=50, seed=1), loss_at="I").loss_rate == 0


@pytest.mark.parametrize(
    "circuit, gate, message",
    [(MEMORY, "I", "no loss site"), (MARKED, "idle", "not the name"), (LOSSY, "CX", "I_ERROR")],
)
def test_loss_at_needs_sites(shots, circuit, gate, message):
    with pytest.raises(ValueError, match=message):
        qloss.decode(circuit, shots, loss_at=gate)


@pytest.mark.filterwarnings("error::qloss.decoding.measured.CalibrationWarning")
def test_calibration_undoes_inverted_signs(shots, miswired):
    result = qloss.decode(LOSSY, miswired, calibrate_signs=True)
    assert np.flatnonzero(result.detector_signs).tolist() == [1, 5]
    assert (result.predictions == qloss.decode(LOSSY, shots).predictions).all()


def test_missing_calibrations_are_warned_of(shots, miswired):
    with pytest.warns(CalibrationWarning, match="2 of 16 detectors.*--calibrate-signs"):
        qloss.decode(LOSSY, miswired)
    with pytest.warns(CalibrationWarning, match="--loss-at"):
        qloss.decode(MARKED, shots)


def test_the_commands_agree_with_python(folder, shots, capsys):
    assert main(["sample", "lossy.stim", "--shots", "4e3", "--seed", "1", "--out", "shots.csv"]) == 0
    saved = qloss.read_shots("shots.csv")
    assert (saved.lost == shots.lost).all() and (saved.measurements == shots.measurements & ~shots.lost).all()
    capsys.readouterr()
    options = "--decoder bposd --set max_iter=2e1 --loss-at I --calibrate-signs --json --out flips.npy"
    assert main(["decode", "marked.stim", "shots.csv", *options.split()]) == 0
    printed = json.loads(capsys.readouterr().out)
    expected = qloss.decode(MARKED, saved, decoder="bposd", max_iter=20, loss_at="I", calibrate_signs=True)
    assert (printed["shots"], printed["errors"], printed["loss_rate"]) == (4000, expected.errors, expected.loss_rate)
    assert (np.load("flips.npy") == expected.predictions).all()


def test_the_warning_stays_out_of_the_json(folder, miswired, capsys):
    qloss.write_shots("shots.npy", miswired)
    assert main(["decode", "lossy.stim", "shots.npy", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["shots"] == 4000 and "--calibrate-signs" in printed.err


@pytest.mark.parametrize(
    "command, message",
    [
        ("sample absent.stim --shots 1 --out a.npy", "absent.stim: No such file"),
        ("sample lossy.stim --shots 1e12 --out a.npy", "at most 1,000,000,000 records"),
        ("sample lossy.stim --shots 1 --out a.pickle", "must end in"),
        ("sample lossy.stim --shots 1 --out nowhere/a.npy", "does not exist"),
        ("decode lossy.stim shots.npy --out shots.npy", "would overwrite"),
        ("decode lossy.stim shots.npy --set rul=partner", "no setting 'rul'"),
        ("decode shots.npy lossy.stim", "shots.npy"),
    ],
)
def test_bad_commands_get_a_message_and_change_nothing(folder, shots, capsys, command, message):
    qloss.write_shots("shots.npy", shots)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(command.split()) == 1
    assert message in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in folder.iterdir()}


def test_sinter_collect_agrees_with_estimate():
    samplers = qloss.sinter_samplers()
    (stats,) = sinter.collect(
        tasks=[sinter.Task(circuit=LOSSY, json_metadata={})],
        decoders=["qloss-matching"],
        custom_decoders=samplers,
        max_shots=20_000,
        num_workers=1,
        allowed_cpu_affinity_ids=[],
    )
    ours = qloss.estimate(LOSSY, shots=20_000, seed=2)
    # sinter takes no seed, so the margin is six standard deviations.
    assert stats.shots == 20_000 and abs(stats.errors - ours.errors) < 6 * (2 * ours.errors) ** 0.5 < ours.errors


def test_the_sinter_command(folder):
    command = [os.path.join(os.path.dirname(sys.executable), "sinter"), "collect", "--circuits", "lossy.stim"]
    command += ["--decoders", "qloss-blind", "--custom_decoders_module_function", "qloss:sinter_samplers"]
    command += ["--max_shots", "1000", "--processes", "1", "--quiet", "--save_resume_filepath", "stats.csv"]
    subprocess.run(command, check=True, timeout=300)
    (stats,) = sinter.read_stats_from_csv_files("stats.csv")
    assert stats.shots == 1000 and 0 < stats.errors < 500


def test_sinter_never_pools_settings_or_ignores_postselection():
    assert not qloss.sinter_samplers(rule="partner").keys() & qloss.sinter_samplers().keys()
    task = sinter.Task(circuit=LOSSY, postselection_mask=np.array([1, 0], np.uint8))
    with pytest.raises(ValueError, match="postselect"):
        qloss.sinter_samplers()["qloss-matching"].compiled_sampler_for_task(task)
