"""Basis sets, ECPs and fitting sets."""
