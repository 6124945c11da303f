"""Day-ahead and week-ahead forecasts from a load file, without a grid."""
