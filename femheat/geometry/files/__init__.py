"""Meshes and CAD parts that other programs made."""
