"""What arXiv:2606.04079 leaves open about its circuit. A reading's choices are keywords of `toric_memory`."""

from qloss.claims import Reading, Readings

READINGS = Readings(
    Reading(
        "plain",
        "A CZ loses its atoms after it has acted. East and north are the rising first and second coordinates. "
        "Waiting data hold their qubits in the code's own basis",
        "Sec. SV lists the loss with the gate's other errors. Sec. SIII calls the first coordinate horizontal. "
        "In Sec. SVI the simulated X detectors fire slightly more than the Z detectors",
        {"loss_before_gate": False, "order": "ESNW", "rest": "code"},
    ),
    Reading(
        "loss_before",
        "An atom that a CZ loses misses that CZ too",
        "Sec. SV gives the loss per gate without its moment, and Sec. SIV speaks of loss prior to a gate",
        {"loss_before_gate": True},
    ),
    Reading(
        "compass_mirrored",
        "The second coordinate runs south",
        "Sec. SIII calls it vertical, and Sec. SIII.1 leaves the compass to a picture",
        {"order": "ENSW"},
    ),
    Reading(
        "compass_turned",
        "The first coordinate runs south and the second east, like a matrix's indices",
        "Sec. SIII.1 leaves the compass to Fig. S3, which need not be drawn on the axes of Sec. SIII",
        {"order": "NEWS"},
    ),
    Reading(
        "gate_basis",
        "Waiting data stay in the basis of their last CZ, which takes the fewest SX gates",
        "Sec. III and Fig. 2(a) call the circuit compiled, and the text does not place its one-qubit gates",
        {"rest": "gate"},
    ),
    Reading(
        "before_gate_basis",
        "Both `loss_before` and `gate_basis`",
        "As for those two",
        {"loss_before_gate": True, "rest": "gate"},
    ),
)
