import pytest

from qcpdft.cli.main import main
from qcpdft.restart.following import MEMORY


@pytest.fixture
def run_line(capsys):
    """Run a command line as a new process would, check its exit status, and return what it printed."""

    def run(line, status=0):
        MEMORY.clear()
        code = main(line.split())
        output = capsys.readouterr()
        assert code == status, output.err
        return output

    return run
