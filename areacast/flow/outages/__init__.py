"""`areacast.contingencies`, and `areacast powerflow --contingencies`."""
