"""On-top functionals and their quadrature."""
