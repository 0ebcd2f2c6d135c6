"""``python -m qcpdft`` is the command ``qcpdft``."""

from qcpdft.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
