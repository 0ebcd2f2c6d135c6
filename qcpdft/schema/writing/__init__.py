"""Turn the outcome of a job into a QCSchema result and its log."""
