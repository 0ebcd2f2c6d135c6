"""From a QCSchema input to a validated job."""
