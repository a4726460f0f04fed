"""Every scenario's cost, bound and cut at a first-stage decision."""
