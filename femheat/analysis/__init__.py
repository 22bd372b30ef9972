"""What is built on solves: small dynamic models, sensitivities, error estimates and sweeps."""
