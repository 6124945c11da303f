"""The day-ahead models: a Gaussian process, and those of Xu, of Jain and Satish, and of Li."""
