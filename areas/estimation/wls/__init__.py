"""Weighted least squares, min Σ w (z − h(x))², for the estimator and the reconciler."""
