"""Keeping the result folder, its report and the log up to date."""
