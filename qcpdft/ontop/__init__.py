"""The on-top functionals of MC-PDFT, and their integration on a molecular grid."""
