"""Finds the parameters that explain measurements, or that meet targets."""
