"""Load files: from a table of cells to series on a regular time grid, and from series to buses."""
