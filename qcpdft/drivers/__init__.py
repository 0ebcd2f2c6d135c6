"""One page for each QCSchema driver."""
