"""Reproductions of the source papers' figures and tables."""
