"""The MILP solvers."""
