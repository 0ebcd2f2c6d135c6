"""Restricted and restricted open-shell Hartree–Fock (RHF, ROHF), and the MP2 density that the selections rank by."""
