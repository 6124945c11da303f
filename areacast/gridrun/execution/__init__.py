"""Running the steps on the ranks: rank 0's loop, and the workers that hold the areas."""
