"""From each block's estimates and forecasts to tables, scores, the summary and the console."""
