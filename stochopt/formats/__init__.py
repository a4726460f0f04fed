"""SMPS files, scenario tables and result files."""
