"""The Lagrangian of Sand et al. (2018), which gives every gradient, dipole and nonadiabatic coupling.

    L = E + z·∂E_CASSCF/∂x

x stands for the orbital rotations and the CI coefficients. `target.py` describes E, and `z_vector.py` finds the
Lagrange multipliers z that make L stationary in x. `effective.py` collects the effective densities of L, and
`nuclear.py` contracts them with the derivative integrals.
"""
