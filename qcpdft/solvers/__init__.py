"""Krylov and trust-region solvers that know no chemistry."""
