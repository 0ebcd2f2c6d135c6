"""A nearly linearly dependent basis converges, or gets advice that works."""

import re

import numpy as np
import pytest
from helpers import attempt, cas, molecule


@pytest.mark.parametrize(("atoms", "basis"), [(12, "6-31++G"), (6, "d-aug-cc-pVDZ")])
def test_chains_of_hydrogen(atoms, basis):
    chain = molecule(";".join(f"H 0 0 {0.74 * k}" for k in range(atoms)))
    result = attempt(chain, cas(2, 2), basis=basis)
    if not result.success:
        assert "nearly linearly dependent" in result.error.error_message
        advised = float(re.search(r"Set 'convergence' to (\S+),", result.error.error_message)[1])
        result = attempt(chain, cas(2, 2, convergence=advised), basis=basis)
    assert result.success, result.error.error_message
    assert np.abs(result.return_result + result.return_result[::-1]).max() < 1e-4
