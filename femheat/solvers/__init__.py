"""Solves the discrete system: the nonlinear iteration, the steady state, and steps in time."""
