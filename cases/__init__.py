"""What is studied: the grid model, readers for grids and series, and the bundled data."""
