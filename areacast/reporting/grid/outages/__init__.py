"""The part of a run's report that is about forecasts after outages."""
