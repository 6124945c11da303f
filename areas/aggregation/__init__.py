"""Combining the predictions of experts online, and sizing the intervals around the result."""
