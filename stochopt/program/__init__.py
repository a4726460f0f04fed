"""The two-stage program as sparse arrays: one recourse skeleton, plus what each scenario changes."""
