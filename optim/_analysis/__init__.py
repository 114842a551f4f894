"""The work that turns the best layouts into a full plan. `optim.solve` runs the first four modules in this order.

alternatives   The best layouts with other numbers of facilities, and without each chosen site.
choice         The choice of the winner, and then its fresh scores.
stress         The stress test: random demand, and the loss of each facility.
bounds         The lower bounds on the winner's driving and on any layout's objective.
cross_seeding  Improving a finished plan with the plans of related instances, in the second round of a sweep.
"""
