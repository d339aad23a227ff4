"""A test is run, its result put together, and its warnings given."""
