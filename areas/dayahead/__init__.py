"""Models that forecast whole days of one load, a day to a week ahead."""
