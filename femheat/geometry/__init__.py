"""Meshes and how they are made. This package alone knows gmsh and pygmsh."""
