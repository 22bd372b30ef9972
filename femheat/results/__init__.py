"""The result, and the readings that are taken from a field."""
