"""geomeTRIC's constraints, and searches under them."""
