"""The CI kernels against PySCF's, for any small active space and spin."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci

from qcpdft.algebra import eightfold, symmetrized
from qcpdft.casscf.level_shift import idle_counts
from qcpdft.ci.cas.csfs import csf_count
from qcpdft.ci.cas.space import CompleteSpace
from qcpdft.parallel.workers import Workers, open_workers


@st.composite
def spaces(draw):
    orbitals = draw(st.integers(1, 6))
    alpha = draw(st.integers(1, orbitals))
    return CompleteSpace((0,) * orbitals, (alpha, draw(st.integers(0, alpha))), 0, Workers())


def check_against_pyscf(space):
    """By both algorithms, whichever the size calls for."""
    for small in (0, np.inf):
        with mock.patch("qcpdft.ci.cas.space._SMALL", small):
            check_one_algorithm(replace(space))


def check_one_algorithm(space):
    random, n = np.random.default_rng(0), len(space.irreps)
    h, g = symmetrized(random.standard_normal((n, n))), eightfold(random.standard_normal((n,) * 4))
    irreps = np.bitwise_xor.outer(space.irreps, space.irreps)
    h, g = h * (irreps == 0), g * np.equal.outer(irreps, irreps)
    bra, ket = random.standard_normal((2, len(space.csfs)))
    left, right = space.csfs.to_determinants(bra), space.csfs.to_determinants(ket)
    absorbed = fci.direct_spin1.absorb_h1e(h, g, n, space.electrons, 0.5)
    expected = fci.direct_spin1.contract_2e(absorbed, right, n, space.electrons)
    assert np.allclose(space.csfs.to_determinants(space.sigma((space.operator(h, g), ket))), expected, atol=1e-9)
    one, two = fci.direct_spin1.trans_rdm12(left, right, n, space.electrons)
    assert np.allclose(space.rdms(bra, ket).rdm1, symmetrized(one), atol=1e-9)
    assert np.allclose(space.rdms(bra, ket).rdm2, eightfold(two), atol=1e-9)


@given(spaces())
def test_products_and_densities(space):
    check_against_pyscf(space)


@pytest.mark.parametrize("electrons", [(3, 3), (4, 2)])
@pytest.mark.parametrize("state_irrep", range(4))
def test_products_and_densities_within_an_irrep(electrons, state_irrep):
    check_against_pyscf(CompleteSpace((0, 1, 0, 2, 3, 2), electrons, state_irrep, Workers()))


@pytest.mark.parametrize("electrons", [(5, 5), (5, 4)])
def test_a_space_large_enough_for_several_threads(electrons):
    with open_workers(2) as workers:
        check_one_algorithm(CompleteSpace((0,) * 10, electrons, 0, workers))


@given(spaces())
def test_spin_functions_are_orthonormal_and_pure(space):
    assert len(space.csfs) == csf_count(len(space.irreps), *space.electrons)
    vector = np.random.default_rng(0).standard_normal(len(space.csfs))
    vector /= np.linalg.norm(vector)
    spin = (space.electrons[0] - space.electrons[1]) / 2
    assert space.spin_squared(vector) == pytest.approx(spin * (spin + 1), abs=1e-10)
    assert space.csfs.from_determinants(space.csfs.to_determinants(vector)) == pytest.approx(vector)


@given(st.lists(st.integers(0, 7), min_size=5, max_size=5))
def test_irreps_share_out_the_functions(irreps):
    sizes = [len(CompleteSpace(tuple(irreps), (3, 2), state, Workers()).csfs) for state in range(8)]
    assert sum(sizes) == csf_count(5, 3, 2)


@pytest.mark.parametrize(("n", "states"), [(3, 1), (4, 1), (5, 1), (5, 2), (6, 1), (7, 1), (7, 3)])
def test_idle_orbitals_are_those_that_random_states_leave_full_or_empty(n, states):
    for electrons in [(n, k) for k in range(1, n)] + [(k, 0) for k in range(1, n)] + [(n - 1, 1)]:
        space = CompleteSpace((0,) * n, electrons, 0, Workers())
        vectors = np.linalg.qr(np.random.default_rng(0).standard_normal((len(space.csfs), states)))[0].T
        occupations = np.linalg.eigvalsh(np.mean([space.rdms(c, c).rdm1 for c in vectors], axis=0))
        assert idle_counts(n, *electrons, states) == (np.sum(occupations > 2 - 1e-12), np.sum(occupations < 1e-12))
