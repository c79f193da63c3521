"""Function targets for the MIP solvers."""
