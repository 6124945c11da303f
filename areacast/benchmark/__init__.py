"""Measures the speedup against the number of areas and ranks."""
