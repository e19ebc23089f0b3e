from collections import Counter
from itertools import combinations

import pytest

from qloss.studies.chain_loss.code import BB72, BB144
from qloss.studies.chain_loss.layout import Layout

EVERY_LAYOUT = [(code, size) for code in (BB72, BB144) for size in range(1, code.n + 1) if code.n % size == 0]


def test_half_round_has_the_steps_that_the_papers_totals_need():
    for check in "XZ":
        assert Counter(len(step.chains) for step in Layout().half_round(check)) == {24: 24, 36: 16}


def test_shifts_are_those_of_section_3():
    def module(block, half, w):
        return 12 * block + 6 * (half % 2) + w % 6

    moves = [(0, 1, 0), (0, 0, 1), (0, 0, 2), (1, 0, 3), (1, 0, 0), (1, 1, 0)]
    expected = [
        {(module(block, half + flip, w + dw), module(2, half, w)) for half in range(2) for w in range(6)}
        for block, flip, dw in moves
    ]
    shifts = [step for step in Layout().half_round("X") if step.kind == "shift"]
    assert [{chain for chain in step.chains if len(chain) == 2} for step in shifts] == expected
    assert sum(step.kind == "shift" for step in Layout(BB72, 12).half_round("X")) == 4


@pytest.mark.parametrize(("code", "size"), EVERY_LAYOUT, ids=lambda value: getattr(value, "n", value))
def test_gates_make_the_checks_and_are_sequential_inside_a_chain(code, size):
    layout = Layout(code, size)
    assert sorted(qubit for module in layout.modules for qubit in module) == list(range(code.n * 3 // 2))
    assert {len(module) for module in layout.modules[: layout.num_data_modules]} == {size}
    module_of = {qubit: index for index, qubits in enumerate(layout.modules) for qubit in qubits}
    for check in "XZ":
        touched = [[] for _ in code.checks[check]]
        for step in layout.half_round(check):
            assert sorted(module for chain in step.chains for module in chain) == list(range(len(layout.modules)))
            if step.kind == "gate":
                gates = list(zip(step.targets[::2], step.targets[1::2], strict=True))
                chains = {(module_of[data], module_of[ancilla]) for ancilla, data in gates}
                assert len(chains) == len(gates) and chains <= set(step.chains)
                for ancilla, data in gates:
                    touched[ancilla - code.n].append(data)
        assert list(map(sorted, touched)) == list(map(sorted, code.checks[check]))


@pytest.mark.parametrize(("dv", "dw"), [(3, 0), (0, 1)])
def test_translations_map_the_schedule_to_itself(dv, dw):
    layout = Layout()
    moved = [BB72.qubit(qubit // 36, qubit // 6 + dv, qubit + dw) for qubit in range(108)]
    image = [layout.modules.index(tuple(moved[qubit] for qubit in module)) for module in layout.modules]
    assert [layout.representative(module) for module in image] == [0] * 12 + [12] * 12 + [24] * 12
    for step in layout.schedule():
        width = 2 if step.kind == "gate" else 1
        operations = {step.targets[start : start + width] for start in range(0, len(step.targets), width)}
        assert {tuple(moved[qubit] for qubit in operation) for operation in operations} == operations
        assert {tuple(image[module] for module in chain) for chain in step.chains} == set(step.chains)


def test_x_and_z_checks_have_twelve_ancilla_modules_each():
    layout, used = Layout(), {"X": set(), "Z": set()}
    assert sorted(qubit for module in layout.all_modules for qubit in module) == list(range(144))
    for step in layout.full_schedule("ZX"):
        active = {module for chain in step.chains for module in chain}
        assert set(step.targets) <= {qubit for module in active for qubit in layout.all_modules[module]}
        used[step.check] |= active - set(range(24))
    assert used == {"X": set(range(24, 36)), "Z": set(range(36, 48))}  # Appendix D
    # An X ancilla that is lost after its last gate meets no chain until the next round.
    assert layout.full_spread(24, 37) == {24: 37}
    assert len(Layout(shared_ancillas=True).full_spread(24, 37)) > 1


def test_mirrored_z_checks_are_the_image_of_the_x_checks():
    image = [BB72.qubit([1, 0, 2][qubit // 36], 2 - qubit // 6, -qubit) for qubit in range(108)]

    def gates(layout, check, relabel):
        layers = [[relabel[q] for q in step.targets] for step in layout.half_round(check) if step.kind == "gate"]
        return [set(zip(layer[::2], layer[1::2], strict=True)) for layer in layers]

    assert gates(Layout(mirror_z=True), "Z", range(108)) == gates(Layout(), "X", image)
    assert gates(Layout(), "Z", range(108)) != gates(Layout(), "X", image)


@pytest.mark.parametrize(("basis", "overlaps"), [("X", [1, 3]), ("Z", [3, 1])])
def test_the_two_blocks_threaten_opposite_bases(basis, overlaps):
    symptoms, by_syndrome = BB72.symptoms[basis], {}
    for a, b, c in combinations(range(72), 3):
        flipped = symptoms[a] ^ symptoms[b] ^ symptoms[c]
        by_syndrome.setdefault(flipped >> 12, []).append((flipped, {a, b, c}))
    pairs = (pair for group in by_syndrome.values() for pair in combinations(group, 2))
    lightest = [first | second for (one, first), (other, second) in pairs if one != other]
    modules = [set(Layout().modules[module]) for module in (0, 12)]
    assert [max(len(module & logical) for logical in lightest) for module in modules] == overlaps


def test_which_modules_can_be_erased():
    small, large = Layout(BB72, 3), Layout(BB72, 12)
    assert small.fatal_sets(2) == [] and small.fatal_sets(3)
    # A 12-qubit module is one column w. Checks in other columns see each of its qubits alone, so it hides nothing.
    for basis in "XZ":
        overlaps = [set(check) & set(large.modules[0]) for check in BB72.checks[basis]]
        assert {min(overlap) for overlap in overlaps if len(overlap) == 1} == set(large.modules[0])
    assert large.fatal_sets(1) == [] and large.fatal_sets(2)
    assert Layout(BB144, 3).fatal_sets(2) == [] and Layout(BB144, 12).fatal_sets(1) == []
    assert Layout(BB72, 72).fatal_sets(1) == [(0,)]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Layout(BB72, 5), "module_size must divide the 72"),
        (lambda: Layout(wait_steps=-1), "wait_steps"),
        (lambda: Layout().schedule("XX"), "order"),
        (lambda: Layout().full_spread(48, 0), "module must"),
        (lambda: Layout().can_erase((24,)), "data modules"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(("module", "step"), [(0, 0), (24, 14), (24, 54)])
def test_spread_keeps_the_numbering_of_the_schedule(module, step):
    layout = Layout()
    steps, lost = layout.schedule() * 2, layout.spread(module, step, rounds=2)
    assert lost[module] == step and len(lost) > 8 and max(lost) < len(layout.modules)
    for other, when in lost.items():
        assert all(lost[partner] <= when for partner in steps[when].chain_of(other))
    with pytest.raises(ValueError, match="module must be below 36"):
        layout.spread(36, 0)
