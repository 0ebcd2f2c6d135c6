"""Strongly contracted NEVPT2 (Angeli, Cimiraglia and Malrieu, J. Chem. Phys. 2002, 117, 9138), by PySCF's equations.

Each of the eight classes of perturbers gives E = −Σ N / Δ, where N is a perturber's squared norm and Δ its excitation
energy. PySCF does not return the norm Σ N / Δ² of the first-order wave function, but that is the derivative of E by Δ.
So the orbital energies get a tiny imaginary part, and the derivative is read from the imaginary part of E.
"""

from functools import partial
from types import SimpleNamespace

import numpy as np
from pyscf.fci import rdm
from pyscf.mrpt import nevpt2 as equations

from qcpdft.algebra import Array
from qcpdft.methods.second_order.reference import Correction, State
from qcpdft.system.pyscf_internals import contracted_rdm4

_IMAGINARY_STEP = 1e-20


def nevpt2_correction(state: State) -> Correction:
    """Return the NEVPT2 correction of a state."""
    c, n, v = state.sizes
    eris = state.integrals._asdict() | {"h1eff": state.core_fock, "cvcv": state.integrals.cvcv.reshape(c * v, c * v)}
    rdms = _rdms(state)
    casci = SimpleNamespace(  # all that the equations read of a CASCI object
        ncore=c,
        ncas=n,
        nelecas=state.electrons,
        fcisolver=None,
        mo_coeff=np.eye(c + n + v),
        mo_energy=state.fock.diagonal() + 1j * _IMAGINARY_STEP * np.repeat([-1, 0, 1], state.sizes),
    )
    classes = (  # with the numbers of holes and of particles
        (0, 1, partial(equations.Sr, casci, None, rdms)),
        (1, 0, partial(equations.Si, casci, None, rdms)),
        (0, 2, partial(equations.Srs, casci, rdms)),
        (2, 0, partial(equations.Sij, casci, rdms)),
        (1, 1, partial(equations.Sir, casci, rdms)),
        (1, 2, partial(equations.Srsi, casci, rdms)),
        (2, 1, partial(equations.Sijr, casci, rdms)),
        (2, 2, partial(equations.Sijrs, casci)),
    )
    energy = norm = 0.0
    for holes, particles, evaluate in classes:
        if (c or not holes) and (v or not particles):
            _, of_class = evaluate(eris)
            energy += of_class.real
            norm += of_class.imag / (_IMAGINARY_STEP * (holes + particles))
    return Correction(float(energy), float(norm))


def _rdms(state: State) -> dict[str, Array]:
    """Return the 1-, 2- and 3-RDM, and two contractions of the 4-RDM, under PySCF's names."""
    c, n, _ = state.sizes
    g_tuvw = state.integrals.ppaa[c : c + n, c : c + n]
    rdm1, rdm2, rdm3 = rdm.make_dm123("FCI3pdm_kern_sf", state.vector, state.vector, n, state.electrons)
    f3ca, f3ac = contracted_rdm4(g_tuvw, state.vector, state.electrons)
    return {"1": rdm1, "2": rdm2, "3": rdm3, "f3ca": f3ca, "f3ac": f3ac}
