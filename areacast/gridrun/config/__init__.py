"""What the user asks of a run: its settings, the TOML file and the user's own predictors."""
