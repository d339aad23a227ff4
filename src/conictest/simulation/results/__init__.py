"""What a run stores: its batches, rates and comparisons, and how they are opened."""
