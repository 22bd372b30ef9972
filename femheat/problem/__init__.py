"""The classes that a user fills in, their checks, and the case file."""
