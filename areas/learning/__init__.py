"""Learning machines, shared by the grid run and the load forecast."""
