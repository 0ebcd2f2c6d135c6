"""Check a QCSchema input, and turn it into a job."""
