"""Sheets of orbitals and cube files, made from a QCSchema result."""
