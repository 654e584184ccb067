"""Read the files that field teams have, and write survey folders."""

from .reader import read_survey

__all__ = ["read_survey"]
