"""The methods that turn a CASSCF reference into final states and their energies. Each method has one file."""
