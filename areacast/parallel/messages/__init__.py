"""Messages and calls between the ranks of a job."""
