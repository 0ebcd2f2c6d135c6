"""The automatic choice of an active space, which is the selection "auto"."""
