"""Nuclei, basis functions and their symmetry."""
