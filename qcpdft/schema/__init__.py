"""Convert a QCSchema input to a validated job, and the job's outcome to a QCSchema result."""
