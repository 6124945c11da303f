"""Measurements of forecast error, against baselines and with parts of the method left out."""
