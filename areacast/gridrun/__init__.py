"""`areacast run`: settings, sources of readings, the loop over ranks, and the result folder."""
