"""Abbreviated options keep their meaning when a later release adds an option that starts in the same way."""

import argparse
from typing import Any

_OPTIONS_OF_0_1 = """
--help --active --basis --charge --constraints --converge --density-fitting --element-basis --grid --irc --json
--keyword --max-steps --memory --method --molden --multiplicity --multistate --ncores --orbitals --output --plot
--point-charges --prefix --pressure --quiet --relativity --resume --root --roots --schema-version --scratch --select
--sigma --solvent --spin-orbit --state-group --states --symmetry --temperature --ts --units --verbose --version
"""


class Parser(argparse.ArgumentParser):
    """An argument parser that settles an ambiguous abbreviation in favour of the older option."""

    def _get_option_tuples(self, option_string: str) -> Any:
        matches = super()._get_option_tuples(option_string)
        return [match for match in matches if match[1] in _OPTIONS_OF_0_1.split()] or matches
