"""Configuration interaction (CI) in the active orbitals. `interface.py` says what any kind of CI must provide."""
