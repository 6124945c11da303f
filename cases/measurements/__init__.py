"""What is metered in a grid, and the reader of recorded measurements."""
