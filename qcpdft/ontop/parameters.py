"""The parameters of MC23 and MC25: refits of M06-L, in the order in which Libxc takes them.

MC23: Bao, Zhang, Zhang, Gagliardi and Truhlar, Proc. Natl. Acad. Sci. U.S.A. 2025, 122, e2419413121.
MC25: Zhang, Kim, Hennefarth, Gagliardi and Truhlar. Both sets of values are as tabulated in PySCF 2.15.1.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Refit:
    casscf_weight: float
    exchange_series: tuple[float, ...]  # a₀ … a₁₁
    exchange_vs98: tuple[float, ...]  # d₀ … d₄
    same_spin_series: tuple[float, ...]  # c₀ … c₄
    opposite_spin_series: tuple[float, ...]
    same_spin_vs98: tuple[float, ...]  # d₀ … d₄
    opposite_spin_vs98: tuple[float, ...]

    @property
    def exchange(self) -> tuple[float, ...]:
        return (*self.exchange_series, *self.exchange_vs98, 0.0)

    @property
    def correlation(self) -> tuple[float, ...]:
        unchanged = (0.06, 0.0031, 0.00515088, 0.00304966)  # M06-L's γ and α, same and opposite spin
        series = (*self.same_spin_series, *self.opposite_spin_series)
        return (*unchanged, *series, *self.same_spin_vs98, 0.0, *self.opposite_spin_vs98, 0.0, 1e-10)


# fmt: off
REFITTED_M06L = {
    "MC23": Refit(
        casscf_weight=0.2952,
        exchange_series=(3.352197, 0.6332929, -0.9469553, 0.2030835, 2.503819, 0.8085354,
                         -3.619144, -0.5572321, -4.506606, 0.9614774, 6.977048, -1.309337),
        exchange_vs98=(-2.426371, -7.896540e-3, 1.364510e-2, -1.714252e-6, -4.698672e-5),
        same_spin_series=(2.427648, 3.707473, -7.943377, -2.521466, 2.658691),
        opposite_spin_series=(2.932276, -0.8832841, -1.895247, -2.899644, -0.5068570),
        same_spin_vs98=(-2.712838, 9.416102e-2, -3.485860e-3, -5.811240e-4, 6.668814e-4),
        opposite_spin_vs98=(0.2669169, -7.563289e-2, 7.036292e-2, 3.493904e-4, 6.360837e-4),
    ),
    "MC25": Refit(
        casscf_weight=0.28,
        exchange_series=(3.465030, 0.5375447, -0.7191629, -0.9915646, 2.229138, 5.404209,
                         -4.004898, -5.983860, -2.086931, -0.8878196, 4.888665, 2.868958),
        exchange_vs98=(-2.499939, -9.852771e-3, 8.596984e-3, -1.220706e-5, -1.336275e-5),
        same_spin_series=(1.489435, 2.942442, -6.297330, -2.062505, 1.634904),
        opposite_spin_series=(1.608843, -1.233955, -1.964674, -2.471985, -0.5392796),
        same_spin_vs98=(-1.509794, 2.794569e-2, 0.1061909, 5.095118e-4, -2.927055e-3),
        opposite_spin_vs98=(0.9690385, -4.546714e-2, 4.151718e-2, 1.789189e-4, 1.024388e-3),
    ),
}
# fmt: on
