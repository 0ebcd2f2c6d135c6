"""Exact two-electron integrals and their gradient."""
