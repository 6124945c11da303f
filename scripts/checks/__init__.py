"""Checks that are too slow for the tests, or that need a cluster or a browser."""
