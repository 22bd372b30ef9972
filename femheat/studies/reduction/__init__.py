"""Small dynamic models."""
