"""Linear, nonlinear and steady solvers for the discrete system."""
