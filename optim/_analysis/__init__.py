"""The work that turns a chosen layout into a full plan. `optim.solve` runs the first three modules in this order.

alternatives   The best layouts with other numbers of facilities, and without each chosen site.
completion     The final clusters, then the stress test, and then both bounds.
stress         The stress test: random demand, and the loss of each facility.
cross_seeding  Improving a finished plan with the plans of related instances, in the second round of a sweep.
"""
