"""Scenario tables: CSV, xlsx and DataFrames, in wide or long form."""

from stochopt.formats.tables.reader import read_scenarios

__all__ = ["read_scenarios"]
