"""The report of a grid run."""
