"""What the load predictors make of a weather forecast."""
