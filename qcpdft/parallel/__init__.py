"""Where the work runs: on threads, and on a Dask cluster."""
