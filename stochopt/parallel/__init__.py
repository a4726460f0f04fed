"""Run independent tasks here, in local processes or on an executor, and stop them in time."""
