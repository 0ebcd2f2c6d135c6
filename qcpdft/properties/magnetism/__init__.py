"""Magnetic properties of the spin–orbit levels. The Zeeman operator is μ_B B·(L + g_e S)."""
