"""Sources of scenarios, seeds and draws."""
