"""Finding the loads, holidays and weather of a forecast in the user's files."""
