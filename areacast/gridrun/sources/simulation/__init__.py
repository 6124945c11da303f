"""The simulated world: a true grid that loads, dispatch and switching drive, and its noisy meters."""
