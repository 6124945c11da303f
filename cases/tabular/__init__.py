"""Read tables: from bytes to cells, and from cells to numbers and times."""
