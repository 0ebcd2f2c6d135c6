"""The electron configuration of a neutral atom, outside the core of its ECP."""

from pyscf.data import elements

from qcpdft.system.basis.radial import Shells

_INSIDE_OUT = [(n, l) for n in range(1, 8) for l in range(min(n, 4))]


def configuration(symbol: str, shells: Shells, core: int) -> dict[tuple[int, int], int]:
    """Return the electrons of each subshell (n, l) outside an ECP that replaces `core` electrons.

    An ECP takes electrons from the inside out, but a noble-gas core leaves the f shell outside. If the basis has no f
    functions, a core of that size holds the open f shell instead.
    """
    by_l = elements.NRSRHF_CONFIGURATION[elements.charge(symbol)]
    left = core
    electrons = {}
    f_outside = {54: (4, 3), 86: (5, 3)}.get(core) if any(shell[0] == 3 for shell in shells) else None
    for n, l in sorted(_INSIDE_OUT, key=lambda subshell: subshell == f_outside):
        held = min(max(by_l[l] - (n - l - 1) * (4 * l + 2), 0), 4 * l + 2)
        taken = min(held, left)
        left -= taken
        if held > taken:
            electrons[n, l] = held - taken
    return electrons
