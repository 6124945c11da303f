"""Splitting a grid into areas, and placing the PMUs that observe their boundaries."""
