"""The on-top energy density and its derivatives, point by point.

The variables are x = (ρ, ∇ρ, τ) and y = (Λ, ∇Λ), with Λ = Π − ρ²/4. Then s = 1 − R = −4Λ/ρ² suffers no
cancellation near R = 1. The parent functional sees ½ (1 ± ζ) x, and for "ft" also ± ½ ρ ∇ζ.

Everything here is analytic within its branch, so complex input gives exact directional derivatives.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial

from qcpdft.algebra import Array
from qcpdft.ontop.functional import Functional

_EMPTY = 1e-13  # a density that contributes nothing
_UNPOLARIZED = 1e-12  # s below this counts as zero: 1/ζ would only amplify rounding
_R0, _R1 = 0.9, 1.15
_FT = Polynomial([0, 0, 0, -85.38149682, -379.47331922, -475.60656009])  # in R − R₁
_FT_DERIVATIVES = [(-1) ** order * _FT.deriv(order).coef[::-1] for order in range(3)]  # by s


def energy_density(functional: Functional, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """e (points,), ∂e/∂x and ∂e/∂y, from x (variables, points) and y (1 or 4, points)."""
    occupied = x[0].real > _EMPTY
    rho = np.where(occupied, x[0], 1.0)
    s = -4 * y[0] / rho**2
    s = np.where(s.real > 1, 1.0, s)  # Π ≥ 0 but for rounding
    zeta, slope, curvature = (_full_polarization if functional.fully_translated else _polarization)(s)
    magnetization = zeta * x
    if len(y) > 1:
        grad_s = -4 * y[1:] / rho**2 - 2 * s * x[1:4] / rho
        magnetization[1:4] += rho * slope * grad_s

    e, (v_alpha, v_beta) = functional.kohn_sham(0.5 * np.array([x + magnetization, x - magnetization]))
    v_spin = 0.5 * (v_alpha - v_beta)
    e_x, e_y = 0.5 * (v_alpha + v_beta) + zeta * v_spin, np.empty_like(y)
    e_s = slope * (v_spin * x).sum(axis=0)
    if len(y) > 1:
        along = (v_spin[1:4] * grad_s).sum(axis=0)
        e_grad_s = rho * slope * v_spin[1:4]
        e_s += rho * curvature * along - 2 * (e_grad_s * x[1:4]).sum(axis=0) / rho
        e_x[0] += slope * along + (e_grad_s * (8 * y[1:] / rho + 2 * s * x[1:4])).sum(axis=0) / rho**2
        e_x[1:4] -= 2 * s * e_grad_s / rho
        e_y[1:] = -4 * e_grad_s / rho**2
    e_x[0] -= 2 * s * e_s / rho
    e_y[0] = -4 * e_s / rho**2
    return e * occupied, e_x * occupied, e_y * occupied


def _polarization(s: Array, threshold: float = _UNPOLARIZED) -> Array:
    """ζ = √s and its first two derivatives; all zero where R ≥ 1."""
    polarized = s.real > threshold
    safe = np.where(polarized, s, 1.0)
    zeta = np.sqrt(safe)
    return polarized * np.array([zeta, 0.5 / zeta, -0.25 / (zeta * safe)])


def _full_polarization(s: Array) -> Array:
    """The same, with a quintic between R₀ and R₁ that rounds the kink off."""
    between = (s.real <= 1 - _R0) & (s.real > 1 - _R1)
    distance = np.where(between, 1 - s - _R1, 0.0)  # the quintic has a triple zero there
    return _polarization(s, 1 - _R0) + np.array([np.polyval(terms, distance) for terms in _FT_DERIVATIVES])
