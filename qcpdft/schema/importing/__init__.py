"""Orbitals from other programs, turned into the JSON data that `initial_orbitals` takes."""
