"""Step 0: where the readings come from, either the simulator or recorded measurements."""
