"""Plane sections as people draw them: from the curves of a DXF file to closed shapes that fit together."""
