"""Finding from the readings how the grid has changed: its statuses, its taps and its supply."""
