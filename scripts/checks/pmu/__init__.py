"""Checks of the PMU client, against other programs and against damaged frames."""
