"""Interfaces to the solvers of linear and integer programs. The two modules are independent of each other.

lp    a linear program that HiGHS solves again after each change, for column and cut generation
mip   a mixed-integer program that either HiGHS or Gurobi solves, as `optim.solvers` chooses
"""
