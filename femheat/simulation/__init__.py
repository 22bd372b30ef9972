"""The one way from a problem to a checked result."""
