"""Speedup against the number of areas and ranks."""
