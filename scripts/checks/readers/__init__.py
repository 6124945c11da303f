"""Checks of the readers of grids and tables, against other programs and against damaged files."""
