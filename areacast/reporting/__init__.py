"""Writes the report of a result folder as one HTML page, and its charts as figure files."""
