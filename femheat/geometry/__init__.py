"""From the description of a shape to its mesh."""
