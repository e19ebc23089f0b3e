import pickle

import numpy as np
import pandas as pd
import pytest
import stim

import qloss

CIRCUIT = stim.Circuit("M 0 1 2 3")
TABLE = np.array([[0, 1, 2, 0], [1, 1, 0, 2], [2, 0, 0, 1]])
CLEAN = "0,1,2,0\n1,1,0,2\n2,0,0,1\n"


def as_table(shots):
    return np.where(shots.lost, 2, shots.measurements).tolist()


@pytest.mark.parametrize("circuit", [CIRCUIT, None])
@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        ("Messung für Ω\n" + CLEAN).encode("cp1252", "replace"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ""),
        CLEAN.replace(",", ".0,"),
        CLEAN.replace(",", ",0;"),
        CLEAN.replace("\n", ",,\n\n,,,\n"),
        CLEAN.replace("1", '"1"'),
        CLEAN.rstrip(),
        "m0,m1,m2,m3\n" + CLEAN,
        "Run 2, Tuesday\n\nm0,m1,m2,m3\n" + CLEAN + "# the end\n",
        "sep=;\nRun;7;;\n" + CLEAN.replace(",", ";"),
        "a,b,c,d\n0,1,2,0\na,b,c,d\n1,1,0,2\n2,0,0,1\n",
        pd.DataFrame(TABLE).to_csv(index=False),
        pd.DataFrame(TABLE).to_csv(),
    ],
    ids=lambda content: repr(content[:16]),
)
def test_text_as_people_save_it(tmp_path, content, circuit):
    path = tmp_path / "SHOTS.CSV"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert as_table(qloss.read_shots(path, circuit)) == TABLE.tolist()


@pytest.mark.parametrize("name", ["a.npy", "a.NPY", "a.npz", "a.NPZ", "a.csv", "a.tsv", "a.TXT"])
def test_what_is_written_is_read(tmp_path, name):
    qloss.write_shots(tmp_path / name, qloss.Shots(measurements=TABLE > 0, lost=TABLE == 2))
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert as_table(qloss.read_shots(tmp_path / name, CIRCUIT)) == TABLE.tolist()


def test_columns_out_of_order_are_warned_of(tmp_path):
    (tmp_path / "a.csv").write_text("m0,m1,m10,m2\n" + CLEAN)
    with pytest.warns(UserWarning, match="out of order"):
        assert as_table(qloss.read_shots(tmp_path / "a.csv")) == TABLE.tolist()


def test_arrays_as_numpy_saves_them(tmp_path):
    np.savetxt(tmp_path / "a.txt", TABLE, header="from the camera")
    np.save(tmp_path / "b.npy", np.asfortranarray(TABLE, dtype=">f4"))
    np.savez(tmp_path / "c.npz", TABLE)
    np.savez(tmp_path / "d.npz", times=np.arange(3), shots=TABLE)
    np.savez(tmp_path / "e.npz", measurements=TABLE > 0, lost=TABLE == 2)
    for path in tmp_path.iterdir():
        assert as_table(qloss.read_shots(path, CIRCUIT)) == TABLE.tolist()
    assert qloss.read_shots(tmp_path / "e.npz").measurements[0, 2]


def test_a_loss_check_keeps_its_bit(tmp_path):
    circuit = stim.Circuit(
        "REPEAT 2 {\nI_ERROR[loss](0.5) 0\nHERALDED_ERASE[loss_check](0) 0\nHERALDED_ERASE(0.5) 1\n}"
    )
    shots = qloss.sample(circuit, shots=50, seed=1)
    qloss.write_shots(tmp_path / "a.npy", shots)
    read = qloss.read_shots(tmp_path / "a.npy", circuit)
    assert (read.measurements == shots.measurements).all() and (read.lost == shots.lost).all()


@pytest.mark.parametrize(
    "text, message",
    [
        ("title\n\n0,1,2,0\n1,3,0,2\n", "row 4, column 2: '3'"),
        ("0,1,x,0\n1,1,0,2\n", "row 1, column 3: 'x'"),
        ("#DIV/0!,1,2,0\n1,1,0,2\n", "row 1, column 1: '#DIV/0!'"),
        ("0,1,2,0\n1,,0,2\n", "row 2, column 2: ''"),
        ("0,1,2,0\n1,0.5,0,2\n", "row 2, column 2: '0.5'"),
        ("nan,nan,nan,nan\n1,1,0,2\n", "row 1, column 1"),
        ("0,1,2,0\nlost,lost,lost,lost\n", "row 2, column 1"),
        ("0,1\n1,1,0,2\n", "row 1, column 3: 2 values, but the circuit has 4"),
        ("0,1,2,0\n1,1,0,2,1\n", "row 2, column 5: 5 values"),
        ("m0,m1,m2,m3\n", "no shots"),
        ("", "no shots"),
    ],
)
def test_bad_text_is_placed(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        qloss.read_shots(tmp_path / "a.csv", CIRCUIT)


@pytest.mark.parametrize(
    "array, message",
    [(TABLE.T, "transposed"), (TABLE - 1, "row 1, column 1: -1"), (TABLE[None], "shape"), (TABLE.astype(str), "type")],
)
def test_bad_arrays_are_placed(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=message):
        qloss.read_shots(tmp_path / "a.npy", CIRCUIT)


@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_a_cut_file_is_reported(tmp_path, name):
    qloss.write_shots(tmp_path / name, qloss.Shots(measurements=TABLE > 0, lost=TABLE == 2))
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-5])
    with pytest.raises(ValueError, match="damaged"):
        qloss.read_shots(tmp_path / name)


def test_nothing_is_unpickled(tmp_path):
    witness = tmp_path / "unpickled"

    class Tripwire:
        def __reduce__(self):
            return witness.touch, ()

    np.save(tmp_path / "a.npy", np.array([Tripwire()]))
    np.savez(tmp_path / "b.npz", shots=np.array([Tripwire()]))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Tripwire()))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(ValueError, match="pickle"):
            qloss.read_shots(tmp_path / name)
    assert not witness.exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_circuits_in_any_encoding(tmp_path, encoding):
    (tmp_path / "A.STIM").write_bytes("# 5 µs\r\n\r\nM 0\t1\xa02 3 \r\n".encode(encoding))
    assert qloss.read_circuit(tmp_path / "A.STIM") == CIRCUIT


@pytest.mark.parametrize(
    "tail, message",
    [
        ("HADAMARD 0", "line 7, `HADAMARD 0`"),
        ("X_ERROR(1.5) 0", "line 7"),
        ("I_ERROR[loss](1.5) 0", "line 7"),
        ("REPEAT 2 {\n# here\nSPP X0\n}", "line 9, `SPP X0`: unsupported"),
        ("I_ERROR[lost](0.1) 0", "line 7.*unsupported"),
        ("REPEAT 2 {\nH 0", "line 7"),
        ("}", "line 7"),
        ("REPEAT 1000000000 {\nM 0\n}", "limit is 20,000,000"),
        ("REPEAT 1 {\n" * 50_000, "nest more than 100"),
    ],
    ids=lambda text: text[:16],
)
def test_a_bad_circuit_is_refused_with_the_files_line(tmp_path, tail, message):
    (tmp_path / "a.stim").write_text("# Fused and blank lines count too.\nH 0\nH 1\n\nREPEAT 2 {\n}\n" + tail)
    with pytest.raises(ValueError, match=message):
        qloss.read_circuit(tmp_path / "a.stim")
