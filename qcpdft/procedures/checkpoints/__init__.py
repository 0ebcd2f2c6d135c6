"""The finished steps of a procedure, kept on disk so that it can resume."""
