"""Cheap models of the CASSCF Hessian, whose solutions precondition it. No result depends on their accuracy.

Among the rotations that involve an active orbital, all is known from (μν|tu) and (μt|νu), with no pass over the
integrals; the soft and strongly coupled directions lie there. Compare Kreplin, Knowles and Werner, J. Chem. Phys. 2020,
152, 074102. For the rest, a coarse fitting set is enough.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.hessian import Hessian
from qcpdft.casscf.pair_fields import mean_field_on_core
from qcpdft.casscf.restraint import Restraint
from qcpdft.ci.densities import Densities
from qcpdft.integrals.interface import bears_rounding
from qcpdft.runtime.lazy import lazy

# Costs, as multiplications in a large matrix product.
_CALL, _STORED_NUMBER, _CI_CALL, _CI_LINK = 2 * 10**7, 12, 3 * 10**7, 12
_WORTH_ROUNDING = 10**8
_WORTHWHILE, _STANDS_IN, _PRECONDITIONS = 5, 1.4, 2.7  # times cheaper: the active block, and the coarse fit in each use


@dataclass(frozen=True)
class _Model(Hessian):
    whole: Hessian

    has_reaction = False  # it costs a pass over integrals of its own

    @lazy
    def restraint(self) -> Restraint:
        return self.whole.restraint

    @lazy
    def w_tmun(self) -> Callable[[type], list[Array]]:
        return self.whole.w_tmun

    @lazy
    def f_tupi(self) -> Array:
        return self.whole.f_tupi


@dataclass(frozen=True)
class ActiveBlock(_Model):
    with_ci: bool  # or else the CI vectors are held still

    @lazy
    def members(self) -> Array:
        """The places of the block's parameters among all."""
        psi, frame = self.wavefunction, self.wavefunction.frame
        rows, columns = np.nonzero(frame.rotations)
        active = (rows < frame.occupied_count) | (columns >= frame.core_count)
        return np.flatnonzero(np.r_[active, np.full(psi.ci.size, self.with_ci)])

    @property
    def reach(self) -> slice:
        return self.wavefunction.frame.active

    def field_change(self, k: Array, dot_c: Array, precision: type) -> Array:
        """Right in all but the virtual rows of the core columns. Both densities change as X Cᵀ + C Xᵀ, C active."""
        psi, frame = self.wavefunction, self.wavefunction.frame
        of_core, n = 2 * k[frame.active, frame.core], len(psi.densities.one)
        of_all = of_core @ frame.c_core.T + psi.densities.one @ dot_c[:, frame.active].T
        whole_field = (self._g_tiun @ of_all.astype(np.float32).ravel()).reshape(of_core.shape)
        core_field = (of_core.astype(np.float32).ravel() @ self._g_tiun).reshape(n, -1)
        return np.hstack([self.duals @ whole_field, core_field.T])

    def ci_response(self, k: Array, x: Array, dot_active: Array, precision: type) -> tuple[Densities, Array]:
        if self.with_ci:
            return super().ci_response(k, x, dot_active, precision)
        return 0.0 * self.wavefunction.densities, x

    @lazy
    def duals(self) -> Array:
        return self.wavefunction.frame.hamiltonian.overlap @ self.wavefunction.frame.c_active

    @lazy
    def _g_tiun(self) -> Array:
        return mean_field_on_core(self.wavefunction.frame)


@dataclass(frozen=True)
class Coarse(_Model):
    """The soft directions rest on a fine balance within the active block, which therefore stays exact."""

    block: ActiveBlock

    def field_change(self, k: Array, dot_c: Array, precision: type) -> Array:
        psi, frame = self.wavefunction, self.wavefunction.frame
        into_active = frame.c_active @ k[frame.active, frame.core]
        of_active = dot_c[:, frame.active] @ psi.densities.one + 2 * frame.c_core @ k[frame.active, frame.core].T
        x_mi = np.hstack([2 * (dot_c[:, frame.core] - into_active), of_active])
        within = frame.hamiltonian.workers.meanwhile(self.block.field_change, k, dot_c, precision)
        field = frame.integrals.field_response(x_mi.astype(precision), True)
        # The active rows of the core columns are to hold what comes from outside the block alone.
        on_core = field[:, frame.core]
        on_core += self.block.duals @ (field[:, frame.active].T @ frame.c_core - frame.c_active.T @ on_core)
        return field + within()


class Models(NamedTuple):
    """Those that are worth their cost."""

    block: ActiveBlock | None
    coarse: Coarse | None  # it stands in for the Hessian where some per cent of error do no harm
    coarse_preconditions: bool  # that takes several of its products for one of the Hessian


def worthwhile_models(hessian: Hessian) -> Models:
    psi, frame = hessian.wavefunction, hessian.wavefunction.frame
    orbital, ci, field = _costs(hessian)
    coarse = orbital + ci + frame.hamiltonian.integrals.response_cost(frame.occupied_count, coarse=True)
    saving = (orbital + ci + field) / coarse
    above = coarse if saving > _PRECONDITIONS else orbital + ci + field
    block = ActiveBlock(psi, hessian, with_ci=above > _WORTHWHILE * (orbital + ci))
    return Models(
        block if above > _WORTHWHILE * orbital else None,
        Coarse(psi, hessian, block) if saving > _STANDS_IN else None,
        saving > _PRECONDITIONS,
    )


def rough_precision(hessian: Hessian) -> type:
    """Single, where that saves time and the basis bears it."""
    _, ci, field = _costs(hessian)
    pays = ci + field > _WORTH_ROUNDING and bears_rounding(hessian.wavefunction.frame.orbitals.coefficients)
    return np.float32 if pays else np.float64


def is_mostly_ci(hessian: Hessian) -> bool:
    orbital, ci, field = _costs(hessian)
    return ci > _WORTHWHILE * (orbital + field)


def _costs(hessian: Hessian) -> tuple[int, int, int]:
    """Of the three parts of a product: the orbitals', the CI vectors' and the pass over the integrals."""
    psi, frame = hessian.wavefunction, hessian.wavefunction.frame
    (nao, n), o = frame.c_active.shape, frame.occupied_count
    orbital = _CALL + 8 * nao**2 * o + 3 * _STORED_NUMBER * (nao * n) ** 2
    return orbital, _CI_CALL + _CI_LINK * psi.ci.size * n**4 // 4, frame.hamiltonian.integrals.response_cost(o)
