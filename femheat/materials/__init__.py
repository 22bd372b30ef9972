"""Materials by name, and the laws of air. It knows no Problem."""
