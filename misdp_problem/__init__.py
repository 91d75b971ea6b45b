"""Mixed-integer semidefinite programs, from CVXPY or from a file."""
