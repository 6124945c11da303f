"""Holding, counting and scoring the forecasts after outages, and putting them into words."""
