"""Integrals and their nuclear derivatives: one interface, exact and density-fitted."""
