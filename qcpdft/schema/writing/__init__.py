"""From the outcome of a job to a QCSchema result and its log."""
