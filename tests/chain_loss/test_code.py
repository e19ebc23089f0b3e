from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ldpc import mod2

from qloss.studies.chain_loss.code import BB72, BB144, BicycleCode


def matrix(rows, n):
    dense = np.zeros((len(rows), n), dtype=np.uint8)
    for index, row in enumerate(rows):
        dense[index, row] = 1
    return dense


def rank(dense):
    return mod2.rank(np.ascontiguousarray(dense)) if dense.size else 0


@st.composite
def small_codes(draw):
    ell, m = draw(st.sampled_from([(2, 2), (3, 2), (2, 4), (3, 3), (7, 1)]))
    terms = st.lists(st.tuples(st.integers(0, ell - 1), st.integers(0, m - 1)), min_size=2, max_size=3, unique=True)
    return BicycleCode(ell, m, draw(terms), draw(terms))


BB90 = BicycleCode(15, 3, a=((9, 0), (0, 1), (0, 2)), b=((0, 0), (2, 0), (7, 0)))


# Bravyi et al., Nature 627, 778 (2024), table of codes.
@pytest.mark.parametrize(("code", "parameters"), [(BB72, (72, 12, 6)), (BB90, (90, 8, 10)), (BB144, (144, 12, 12))])
def test_published_parameters(code, parameters):
    assert (code.n, code.k, code.distance()) == parameters


@settings(derandomize=True, deadline=None, max_examples=40)
@given(small_codes())
def test_logicals_and_distance_against_linear_algebra(code):
    hx, hz = (matrix(code.checks[basis], code.n) for basis in "XZ")
    lx, lz = (matrix(code.logicals[basis], code.n) for basis in "XZ")
    assert not (hx @ hz.T % 2).any() and not (hx @ lz.T % 2).any() and not (hz @ lx.T % 2).any()
    assert code.k == code.n - rank(hx) - rank(hz) == rank(lx @ lz.T % 2)
    if code.k:
        smallest_fatal = next(
            size
            for size in range(1, code.n + 1)
            if not all(code.can_erase(qubits) for qubits in combinations(range(code.n), size))
        )
        assert code.distance() == smallest_fatal


def test_erasure_agrees_with_the_rank_formula_that_needs_no_logical_operators():
    hx, hz = (matrix(BB72.checks[basis], 72) for basis in "XZ")
    rng, outcomes = np.random.default_rng(1), set()
    for size in rng.integers(15, 40, size=60):
        erased = rng.permutation(72) < size
        # Undetected operators inside the erasure, less the stabilizers inside it.
        hidden = sum(size - rank(h[:, erased]) - (rank(g) - rank(g[:, ~erased])) for h, g in [(hx, hz), (hz, hx)])
        assert BB72.can_erase(np.flatnonzero(erased).tolist()) == (hidden == 0)
        outcomes.add(hidden == 0)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: BicycleCode(0, 6, BB72.a, BB72.b), "ell must"),
        (lambda: BicycleCode(6, 6, ((0, 1), (6, 1)), BB72.b), "a must list distinct"),
        (lambda: BicycleCode(3, 3, ((0, 0),), ((0, 1),)).distance(), "encodes no qubit"),
        (lambda: BB72.can_erase([72]), "qubits must"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
