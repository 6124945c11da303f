"""AC power flows of a network after outages of its branches."""
