"""Combining experts online, and intervals around the result."""
