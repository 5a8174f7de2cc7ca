"""Lower a sparse program to HiGHS, CVXPY or Pyomo, and read the answer back."""
