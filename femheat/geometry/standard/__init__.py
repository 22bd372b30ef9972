"""Walls, cylinders, spheres and composites, and their structured meshes."""
