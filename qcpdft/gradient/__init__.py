"""The Lagrangian: its target energy, multipliers, effective densities and nuclear gradient."""
