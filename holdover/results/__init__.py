"""Turns plans into results: their costs, what passengers get, the reasons for each change, and the output files."""
