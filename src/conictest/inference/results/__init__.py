"""What comes back: results, intervals, warnings and plots."""
