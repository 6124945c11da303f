"""Remakes the measured tables of the manual. `python -m scripts.figures --help` says how."""
