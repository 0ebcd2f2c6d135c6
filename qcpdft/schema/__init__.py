"""QCSchema to a validated job, and outcomes to QCSchema."""
