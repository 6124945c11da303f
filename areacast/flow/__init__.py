"""Power flows for users: batches in one process, and one grid shared among ranks."""
