"""Scenario tables: CSV, xlsx, Parquet and DataFrames, matched against the model."""

from stochopt.formats.tables.reader import read_scenarios

__all__ = ["read_scenarios"]
