"""Pyomo blocks to arrays. The only package that imports Pyomo."""
