"""Parse the dates and times of day that cells hold, however they are written."""
