"""Weather files: their columns and units, and what was known of the weather at each step."""
