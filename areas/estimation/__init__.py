"""Weighted least squares on a network: the state estimator, and the core of the reconciliation."""
