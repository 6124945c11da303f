"""The rows of each result table, in the user's ids and units. docs/results.md lists their columns."""
