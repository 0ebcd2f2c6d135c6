"""Properties of the final states: spectra, nonadiabatic couplings, spin–orbit levels and solvation energies."""
