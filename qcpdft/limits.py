"""The largest inputs that are accepted. Each is far beyond what a calculation could finish with."""

MAX_ATOMS = 300
MAX_BASIS_FUNCTIONS = 4000
MAX_RADIAL_POINTS = 1000
MAX_ACTIVE_ORBITALS = 48
MAX_DETERMINANTS = 2 * 10**8  # (16,16) has 1.7e8
MAX_STATES = 30
MAX_SCAN_POINTS = 10_000
MAX_INPUT_BYTES = 64 * 2**20
