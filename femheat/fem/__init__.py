"""The discrete system: elements, unknowns, physical terms and point location. This package alone knows scikit-fem."""
