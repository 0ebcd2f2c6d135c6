"""The Hamiltonian, with one file for each of its terms."""
