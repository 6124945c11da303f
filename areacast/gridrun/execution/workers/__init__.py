"""What each rank does when rank 0 calls on it."""
