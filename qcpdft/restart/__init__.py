"""An earlier solution as the start of a CASSCF: given by the user, or followed along a path."""
