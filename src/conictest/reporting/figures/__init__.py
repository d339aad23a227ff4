"""Which figures a study gets, and how each is drawn."""
