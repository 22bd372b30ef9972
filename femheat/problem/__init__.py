"""What the user states: shapes, materials, boundaries, values and the case file. No numerics."""
