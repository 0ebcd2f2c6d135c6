"""The choice of the active orbitals, where there is no earlier solution."""
