"""What one area does: Newton, state estimation and prediction."""
