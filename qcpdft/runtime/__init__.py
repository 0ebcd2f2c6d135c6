"""What every job needs of its process: compiled kernels, the log, files and memory limits."""
