"""Changes of the grid in a report: their section, and their marks on the charts and the map."""
