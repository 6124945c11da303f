"""The result folder and the checkpoint file."""
