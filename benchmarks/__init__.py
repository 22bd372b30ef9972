"""Timings beside NGSolve, as ratios within one run. Run `python -m benchmarks`."""
