"""Procedures of many calculations: minima, saddle points, IRCs, scans, crossings (MECI, MECP) and frequencies."""
