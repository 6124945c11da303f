"""The probability that a branch or a voltage passes its limit after an outage."""
