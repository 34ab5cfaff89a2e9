"""A fixed suite of problems with proven optima, and solvers compared across it."""
