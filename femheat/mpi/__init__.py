"""One solve on several processes. PETSc holds the matrices and solves; terms, steps and readings are the serial ones.

Each node belongs to one process, which has all the cells round it. So its rows are whole without any exchange, and
every sum over the body is a sum over each process's own nodes. See docs/theory/clusters.md.
"""
