"""A limit on a given decision's optimality gap that holds at every sample size."""
