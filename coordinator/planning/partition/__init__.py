"""Splitting a grid into areas."""
