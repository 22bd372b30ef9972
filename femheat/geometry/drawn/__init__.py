"""All that gmsh does, through pygmsh and in a child process."""
