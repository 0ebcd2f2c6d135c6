"""Readers of the files that users type or save."""
