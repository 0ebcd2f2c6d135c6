"""The internal switch between the fast path and plain double precision.

With `ENABLED` false, the SCF, the MP2 density, Newton's method and the Z-vector equations use double precision
throughout, and no model stands in for the CASSCF Hessian or preconditions it. Both paths converge to the same result,
so tests compare them. The switch is read in the calling process, at each use.
"""

ENABLED = True
