"""The CASSCF reference: where its orbitals come from, its Hessian, and its convergence."""
