"""SMPS files: a core, a time file and a stoch file. Read leniently, written strictly."""

from stochopt.formats.smps.reader import read_smps
from stochopt.formats.smps.writer import write_smps

__all__ = ["read_smps", "write_smps"]
