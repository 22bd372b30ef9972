"""Compares femheat with exact and published solutions: `python -m validation [NAME ...]`.

`exact/` holds the solutions, and imports nothing of femheat. `cases/` holds the comparisons, which use its public API
alone. To add one, decorate a generator with `registry.case` in any module there, and yield the types of `findings`.

A reference never comes from femheat's output. A tolerance comes from the source, from the promise of four right
digits or from the theoretical order, and never from the error that was observed.
"""
