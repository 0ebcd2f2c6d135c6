"""The translation of ρ and the on-top pair density Π into spin densities, and the on-top potentials.

With the ratio R = 4Π/ρ², the translated ("t") spin polarization is ζ = √(1 − R) for R < 1, and zero beyond. The fully
translated ("ft") one joins these branches by a quintic. The Kohn–Sham parent sees the spin densities ½ (1 ± ζ) x, and
for "ft" their gradients also hold ± ½ ρ ∇ζ.

The variables are x = (ρ, ∇ρ, τ) and y = (Λ, ∇Λ), with Λ = Π − ρ²/4. Then s = 1 − R = −4Λ/ρ² suffers no cancellation
near R = 1. Everything here is analytic within its branch, so complex input gives exact directional derivatives.
"""

import numpy as np

from qcpdft.algebra import Array
from qcpdft.ontop.functional import Functional
from qcpdft.runtime.compiled import kernel

_EMPTY = 1e-13  # a smaller density is neglected
_UNPOLARIZED = 1e-12  # s below this counts as zero: 1/ζ would only amplify rounding
QUINTIC_RANGE = 0.9, 1.15  # of R, in a full translation
_R0, _R1 = QUINTIC_RANGE
_A, _B, _C = -475.60656009, -379.47331922, -85.38149682  # of (R − R₁)⁵, (R − R₁)⁴ and (R − R₁)³


def energy_density(functional: Functional, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Return the energy density e (…) and the on-top potentials ∂e/∂x and ∂e/∂y.

    x is (variables, …) and y is (1 or 4, …). The last axis is that of the points.
    """
    x_g, y_g = (np.ascontiguousarray(each).reshape(len(each), -1) for each in (x, y))
    e, v = functional.kohn_sham(_spin_densities(x_g, y_g, functional.fully_translated).reshape(2, *x.shape))
    v_g = np.ascontiguousarray(v).reshape(2, *x_g.shape)
    e, e_x, e_y = _on_top_potentials(x_g, y_g, functional.fully_translated, e.ravel(), v_g)
    return e.reshape(x.shape[1:]), e_x.reshape(x.shape), e_y.reshape(y.shape)


@kernel
def _spin_densities(x: Array, y: Array, fully_translated: bool) -> Array:
    """Return the translated α and β densities, with the shape (2, variables, points)."""
    result = np.empty((2, *x.shape), x.dtype)
    for g in range(x.shape[1]):
        rho, s = _density_and_s(x[0, g], y[0, g])
        zeta, slope, _ = _polarization(s, fully_translated)
        for k in range(len(x)):
            magnetization = zeta * x[k, g]
            if 0 < k < len(y):
                magnetization += rho * slope * _s_gradient(rho, s, x[k, g], y[k, g])
            result[0, k, g], result[1, k, g] = 0.5 * (x[k, g] + magnetization), 0.5 * (x[k, g] - magnetization)
    return result


@kernel
def _on_top_potentials(
    x: Array, y: Array, fully_translated: bool, parent: Array, v: Array
) -> tuple[Array, Array, Array]:
    """Return e, ∂e/∂x and ∂e/∂y, from the `parent` functional's energy density and its spin potentials `v`."""
    e, e_x, e_y = np.zeros_like(parent), np.zeros_like(x), np.zeros_like(y)
    for g in range(len(e)):
        if x[0, g].real <= _EMPTY:
            continue
        rho, s = _density_and_s(x[0, g], y[0, g])
        zeta, slope, curvature = _polarization(s, fully_translated)
        e_s = 0 * s
        for k in range(len(x)):
            v_spin = 0.5 * (v[0, k, g] - v[1, k, g])
            e_x[k, g] = 0.5 * (v[0, k, g] + v[1, k, g]) + zeta * v_spin
            e_s += slope * v_spin * x[k, g]
            if 0 < k < len(y):  # the term ρ ζ′ ∇s
                along = v_spin * _s_gradient(rho, s, x[k, g], y[k, g])
                e_grad_s = rho * slope * v_spin
                e_s += rho * curvature * along - 2 * e_grad_s * x[k, g] / rho
                e_x[0, g] += slope * along + e_grad_s * (8 * y[k, g] / rho + 2 * s * x[k, g]) / (rho * rho)
                e_x[k, g] -= 2 * s * e_grad_s / rho
                e_y[k, g] = -4 * e_grad_s / (rho * rho)
        e_x[0, g] -= 2 * s * e_s / rho
        e[g] = parent[g]
        e_y[0, g] = -4 * e_s / (rho * rho)
    return e, e_x, e_y


@kernel
def _density_and_s(density: complex, cumulant: complex) -> tuple[complex, complex]:
    """Return a density that is safe to divide by, and s = 1 − R."""
    rho = density if density.real > _EMPTY else 1.0
    s = -4 * cumulant / (rho * rho)
    return rho, 1.0 if s.real > 1 else s  # Π ≥ 0 but for rounding


@kernel
def _s_gradient(rho: complex, s: complex, of_density: complex, of_cumulant: complex) -> complex:
    """Return one component of ∇s, from those of ∇ρ and ∇Λ."""
    return -4 * of_cumulant / (rho * rho) - 2 * s * of_density / rho


@kernel
def _polarization(s: complex, fully_translated: bool) -> tuple[complex, complex, complex]:
    """Return the spin polarization ζ and its first two derivatives by s.

    The translated ζ is √s, or zero where R ≥ 1. The fully translated one replaces the kink by a quintic.
    """
    if s.real > (1 - _R0 if fully_translated else _UNPOLARIZED):
        zeta = np.sqrt(s)
        return zeta, 0.5 / zeta, -0.25 / (zeta * s)
    d = 1 - s - _R1 if fully_translated and s.real > 1 - _R1 else 0.0  # the quintic has a triple zero there
    return (
        d * d * d * (_C + d * (_B + d * _A)),
        -d * d * (3 * _C + d * (4 * _B + d * 5 * _A)),
        d * (6 * _C + d * (12 * _B + d * 20 * _A)),
    )
