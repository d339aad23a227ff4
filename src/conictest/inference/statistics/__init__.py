"""What is computed on each resampling."""
