"""Read the files that field teams have, and write survey folders."""

from .polygons import read_polygon
from .reader import read_survey
from .spreadsheet import write_csv

__all__ = ["read_polygon", "read_survey", "write_csv"]
