"""Integrals between the molecule and many point or Gaussian charges."""
