"""Regression methods that the grid run and the load forecast share."""
