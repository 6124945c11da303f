"""The ELM and SVR that learn what the other experts miss."""
