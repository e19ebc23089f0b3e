import numpy as np
import pytest
from ldpc import mod2

import qloss
from qloss.studies.chain_loss.beacons import Beacons
from qloss.studies.chain_loss.circuit import memory_circuit
from qloss.studies.chain_loss.code import BB72, BicycleCode
from qloss.studies.chain_loss.fatal import fatal_share, is_fatal, loss_sites, ranked_phases
from qloss.studies.chain_loss.layout import Layout


def sampled_is_fatal(layout, step, module, basis, beacons):
    """Whether the sampler's shots leave an observable open, given their detectors. It really drops the gates."""
    active = module - (module >= len(layout.modules)) * (len(layout.all_modules) - len(layout.modules))
    circuit = memory_circuit(layout, p=0, p_loss=1, rounds=2, basis=basis, beacons=beacons, sites={(step, active)})
    head, loss, rest = str(circuit.flattened()).partition("I_ERROR[loss group=")
    once = type(circuit)(head + loss + rest.replace("I_ERROR[loss group=", "# "))
    bits = qloss.sample(once, shots=256, seed=1).measurements
    events = once.compile_m2d_converter().convert(measurements=bits, append_observables=True).astype(np.uint8)
    events ^= events[0]
    return mod2.rank(events) > mod2.rank(np.ascontiguousarray(events[:, :-12]))


@pytest.mark.parametrize(
    ("layout", "beacons", "basis"),
    [
        (Layout(), Beacons(period=16), "Z"),
        (Layout(), Beacons(period=16, phase=1), "X"),
        (Layout(), Beacons(period=40, phase=25), "X"),
        (Layout(shared_ancillas=True), Beacons(period=40, phase=25), "Z"),
        (Layout(BB72, 12), Beacons(), "Z"),
    ],
)
def test_the_rank_test_agrees_with_the_sampler(layout, beacons, basis):
    sites = loss_sites(layout)
    fatal = [is_fatal(layout, step, module, basis=basis, read=beacons.next_read(step)) for step, module in sites]
    # The first and the last site of each answer, and one between.
    for answer in (True, False):
        found = [site for site, each in zip(sites, fatal, strict=True) if each == answer]
        for step, module in (found[0], found[len(found) // 2], found[-1]):
            assert sampled_is_fatal(layout, step, module, basis, beacons) == answer


def test_the_sites_stand_for_all_of_the_papers():
    assert 6 * 12 * len(loss_sites(Layout())) == 13_824


@pytest.mark.parametrize("mirror_z", [False, True])
def test_the_verdicts_on_module_size_hold_for_either_order_of_the_z_checks(mirror_z):
    small, large = (Layout(BB72, size, mirror_z=mirror_z) for size in (3, 12))
    assert [fatal_share(small, Beacons(), basis=basis) for basis in "XZ"] == [0, 0]
    assert fatal_share(large, Beacons(), basis="Z") > 0


def test_another_order_of_the_shifts_makes_no_loss_of_a_large_module_fatal():
    code = BicycleCode(6, 6, a=((3, 0), (0, 2), (0, 1)), b=BB72.b)
    assert all([*map(set, code.checks[basis])] == [*map(set, BB72.checks[basis])] for basis in "XZ")
    assert [fatal_share(Layout(code, 12), Beacons(), basis=basis) for basis in "XZ"] == [0, 0]


def test_a_period_that_does_not_divide_the_round_meets_every_phase():
    shares = {fatal_share(Layout(), Beacons(period=9, phase=phase), basis="Z") for phase in (0, 4)}
    assert len(shares) == 1 and min(shares) > 0


def test_phases_are_ranked_by_fatal_losses_and_then_by_spread():
    assert ranked_phases(Layout(), 4) == (0, 3, 2, 1)  # nothing is fatal, and at 0 nothing spreads
    shares = [fatal_share(Layout(), Beacons(period=16, phase=f), basis="Z") for f in ranked_phases(Layout(), 16, "Z")]
    assert shares == sorted(shares) and shares[0] < shares[-1]


@pytest.mark.parametrize(
    ("module", "options", "message"), [(0, {"basis": "Y"}, "basis"), (0, {"read": 3}, "read"), (48, {}, "module")]
)
def test_bad_input(module, options, message):
    with pytest.raises(ValueError, match=message):
        is_fatal(Layout(), 12, module, **{"basis": "X"} | options)
