"""The benchmarks of `make bench`. They run Cernita through its command line, beside a peer, and check every plan.

__main__    reads the command line, and runs each suite in turn
routing     the suites for the routing stage
layouts     the suites for the choice of layout
networks    the suites for the network model
pipeline    the suites for whole runs, from the sources to the report
national    the suites for several regions, and for all Italy
back_test   compares the regions' modelled exports with ISPRA's
waits       the suites that time each command outside the solver
exploring   the suite for the explorer
folders     gives a suite a working folder or a clone, and measures its commands
harness     runs a solver in a process of its own, measures it and prints the tables
instances   generates random instances
padding     makes an extract of a real one's size
tuned       the process that runs Cernita, with the benchmark's parameters
peer        the process that runs PyVRP
plain       the process that solves a network as one integer program
"""
