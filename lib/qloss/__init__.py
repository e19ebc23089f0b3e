"""qloss: sample and decode Stim circuits in which qubits are lost."""
