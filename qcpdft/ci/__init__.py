"""Configuration interaction in the active space."""
