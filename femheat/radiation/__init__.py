"""View factors and the exchange of grey, diffuse radiation. This package alone knows the ray engine."""
