"""The report of a result folder: one HTML page, and the same charts as figures."""
