"""Full CI in a complete active space (CAS), in a basis of CSFs."""
