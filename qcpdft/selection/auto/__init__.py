"""The selection "auto"."""
