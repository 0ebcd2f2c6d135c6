"""Figures quoted from Sand, Hoyer, Sharkas, Kidder, Lindh, Truhlar and Gagliardi, JCTC 2018, 14, 126."""

# M, and the occupations of HOMO and LUMO, at the CASSCF minimum.
OCCUPATIONS = {
    "ammonia": {"cc-pVDZ": (0.023, 1.977, 0.022), "cc-pVTZ": (0.022, 1.978, 0.023)},
    "hcn": {"cc-pVDZ": (0.066, 1.934, 0.066), "cc-pVTZ": (0.064, 1.936, 0.064)},
    "formaldehyde": {"cc-pVDZ": (0.065, 1.936, 0.067), "cc-pVTZ": (0.063, 1.939, 0.064)},
    "acetylene": {"cc-pVDZ": (0.068, 1.932, 0.068), "cc-pVTZ": (0.065, 1.935, 0.066)},
    "oxirane": {"cc-pVDZ": (0.036, 1.965, 0.036), "cc-pVTZ": (0.034, 1.966, 0.035)},
    "acrolein": {"cc-pVDZ": (0.107, 1.897, 0.110), "cc-pVTZ": (0.103, 1.900, 0.106)},
    "butadiene": {"cc-pVDZ": (0.118, 1.884, 0.120), "cc-pVTZ": (0.113, 1.889, 0.116)},
    "pyrrole": {"cc-pVDZ": (0.076, 1.925, 0.077), "cc-pVTZ": (0.074, 1.926, 0.0753)},
    "pyridine": {"cc-pVDZ": (0.103, 1.898, 0.105), "cc-pVTZ": (0.101, 1.900, 0.102)},
    "maleic_anhydride": {"cc-pVDZ": (0.104, 1.904, 0.111), "cc-pVTZ": (0.100, 1.907, 0.107)},
}

# The mean signed and unsigned errors of the bonds (Å), then of the angles (°).
ERRORS = {
    ("tPBE", "cc-pVDZ"): (0.014, 0.014, -0.1, 0.4),
    ("CASSCF", "cc-pVDZ"): (0.005, 0.008, -0.1, 0.6),
    ("CASPT2", "cc-pVDZ"): (0.013, 0.013, -0.1, 0.6),
    ("PBE", "cc-pVDZ"): (0.016, 0.016, -0.3, 0.7),
    ("tPBE", "cc-pVTZ"): (0.006, 0.007, 0.0, 0.3),
    ("CASSCF", "cc-pVTZ"): (-0.003, 0.008, 0.0, 0.6),
    ("CASPT2", "cc-pVTZ"): (0.001, 0.003, -0.3, 0.5),
    ("PBE", "cc-pVTZ"): (0.008, 0.009, 0.0, 0.4),
}
