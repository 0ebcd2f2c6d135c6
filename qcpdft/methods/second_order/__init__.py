"""NEVPT2 and CASPT2. PySCF has the working equations, and this folder gives them our integrals and states."""
