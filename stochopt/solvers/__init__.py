"""Minimise a program over given weighted scenarios, returning a decision and two bounds."""
