"""Steps the discrete system through time."""
