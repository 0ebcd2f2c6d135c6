"""The table of all methods. A new method needs a file in this folder and a line here."""

from qcpdft.methods.casscf import casscf
from qcpdft.methods.cmspdft import cmspdft
from qcpdft.methods.lpdft import lpdft
from qcpdft.methods.mcpdft import mcpdft
from qcpdft.methods.method import Method
from qcpdft.methods.second_order.energies import caspt2, nevpt2

METHODS = (
    Method("CASSCF", casscf, has_functional=False),
    Method("MC-PDFT", mcpdft, has_couplings=False),
    Method("L-PDFT", lpdft, multistate="linear", grid_arrays=2),
    Method("CMS-PDFT", cmspdft, multistate="compressed", mixes_irreps=True),
    Method("NEVPT2", nevpt2, has_functional=False, is_second_order=True),
    Method("CASPT2", caspt2, has_functional=False, is_second_order=True),
)
