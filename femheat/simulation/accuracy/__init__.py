"""Error bars, and refinement until they are small enough."""
