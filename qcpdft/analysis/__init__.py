"""What a wave function is, in a chemist's terms: orbital labels, atomic charges and spin populations."""
