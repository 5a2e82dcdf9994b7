"""A graph to a vector kernel; batches of rollouts."""
