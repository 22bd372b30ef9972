"""The physical terms of the heat equation, each with its residual and its tangent."""
