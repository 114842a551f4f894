"""Linear and integer programs, written once for HiGHS or Gurobi."""
