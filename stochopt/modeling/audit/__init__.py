"""Find where a Pyomo model does not follow its scenarios, or has changed since it was read."""
