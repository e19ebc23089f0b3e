import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ldpc import mod2

from qloss.studies.toric.codes import DET8, DET16, TwistedTorus, all_tori, smallest_torus

tori = st.integers(2, 30).flatmap(lambda det: st.sampled_from(list(all_tori(det))))


def matrix(code, operators):
    rows = np.zeros((len(operators), 2 * code.det), dtype=np.uint8)
    for row, qubits in zip(rows, operators, strict=True):
        for qubit in qubits:
            row[qubit] ^= 1
    return rows


def lightest_flip(code, basis, observable):
    """A shortest path between the two sheets of the check graph's double cover. It knows no geometry."""
    checks = code.checks(basis)
    cover = nx.Graph()
    for qubit in range(2 * code.det):
        first, second = [index for index, qubits in enumerate(checks) for q in qubits if q == qubit]
        cover.add_edges_from(((first, sheet), (second, sheet ^ (qubit in observable))) for sheet in (0, 1))
    return min(nx.shortest_path_length(cover, (check, 0), (check, 1)) for check in range(code.det))


@pytest.mark.parametrize(
    ("code", "parameters", "x", "z"),
    [  # Sec. III and Eqs. S4 to S7 of arXiv:2606.04079
        (DET8, "[[16,1,(4,3)]]", (0, 2, 4, 6), (6, 7, 15)),
        (DET16, "[[32,1,(6,4)]]", (2, 5, 8, 11, 14, 16), (10, 11, 12, 27)),
    ],
)
def test_the_printed_operators_are_ours_up_to_stabilizers(code, parameters, x, z):
    assert code.parameters == parameters
    for basis, printed in [("X", x), ("Z", z)]:
        assert code.action(basis, printed) == "logical"
        with_product = matrix(code, [*code.checks(basis), printed + code.logical(basis)])
        assert mod2.rank(with_product) == code.det - 1


@given(tori)
@settings(derandomize=True, deadline=None, max_examples=60)
def test_any_normal_form_encodes_two_qubits_at_its_stated_distances(code):
    checks = {basis: matrix(code, code.checks(basis)) for basis in "XZ"}
    logicals = {basis: matrix(code, [code.logical(basis), code.logical(basis, gauge=True)]) for basis in "XZ"}
    assert mod2.rank(checks["X"]) == mod2.rank(checks["Z"]) == code.det - 1
    for first, second in ["XZ", "ZX"]:
        assert not (np.vstack([checks[first], logicals[first]]) @ checks[second].T % 2).any()
    assert (logicals["X"] @ logicals["Z"].T % 2 == np.eye(2)).all()

    assert lightest_flip(code, "Z", code.logical("Z")) == code.distance_x == len(code.logical("X"))
    assert lightest_flip(code, "X", code.logical("X")) == code.distance_z == len(code.logical("Z"))
    assert lightest_flip(code, "Z", code.logical("Z", gauge=True)) == code.distance_z


def test_action_tells_the_five_kinds_of_operator_apart():
    logical, gauge = DET16.logical("Z"), DET16.logical("Z", gauge=True)
    operators = [[3], DET16.checks("Z")[5], logical, gauge, set(logical) ^ set(gauge)]
    assert [DET16.action("Z", qubits) for qubits in operators] == ["error", "stabilizer", "logical", "gauge", "both"]


@pytest.mark.parametrize("distance", range(2, 10))
def test_the_search_finds_the_perfect_lee_packings(distance):
    assert smallest_torus(distance, distance).det == (distance**2 + 1) // 2


@pytest.mark.parametrize(("distance_x", "distance_z"), [(4, 3), (6, 4), (8, 5), (5, 2)])
def test_nothing_smaller_than_the_search_result_exists(distance_x, distance_z):
    found = smallest_torus(distance_x, distance_z)
    smaller = itertools.chain.from_iterable(all_tori(det) for det in range(1, found.det))
    assert found.distance_x >= distance_x and found.distance_z >= distance_z
    assert not any(code.distance_x >= distance_x and code.distance_z >= distance_z for code in smaller)


@pytest.mark.parametrize("entries", [(0, 0, 4), (1, 8, 8), (1, -1, 8), (1.5, 0, 2)])
def test_a_matrix_out_of_normal_form_is_refused(entries):
    with pytest.raises(ValueError, match=str(entries[0])):
        TwistedTorus(*entries)
