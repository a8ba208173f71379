"""A link described: its settings, their files, and the Plan that makes them concrete."""
