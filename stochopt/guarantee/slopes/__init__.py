"""Slopes of the recourse cost: proved from the structure, or declared and tested."""
