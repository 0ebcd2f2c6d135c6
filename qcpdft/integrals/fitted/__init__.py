"""Density-fitted two-electron integrals and their gradient."""
