"""What sees the whole grid: partition, PMU placement, weights, reconciliation and loads."""
