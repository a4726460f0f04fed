"""SMPS files: a core, a time file and a stoch file. Read leniently, written strictly."""

from stochopt.formats.smps.reader import read_smps

__all__ = ["read_smps"]
