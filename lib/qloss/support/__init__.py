"""What every layer stands on, and what knows nothing of qubits: arguments, files, imports and compiled kernels."""
