"""What is known about each bank, kept once for every step of a partition."""
