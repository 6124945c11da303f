"""Forecasts on a grid that changes, from measurements that PYPOWER simulates."""
