"""Read the files that field teams have, and write survey folders.

`sheets` and `table` turn files into columns of text; `formats` maps other tools' tables onto the
survey folder's; `assemble` checks them against each other and makes the `Survey`.
"""

from .polygons import read_polygon
from .reader import read_survey
from .spreadsheet import write_csv
from .writer import write_survey

__all__ = ["read_polygon", "read_survey", "write_csv", "write_survey"]
