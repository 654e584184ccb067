"""The columns of secr's trap file: after x and y come the usage, then "/" and the covariates."""

import re

from ..cells.columns import key
from ..cells.positional import Glimpse, glimpse, is_number
from ..cells.sheets import Sheet
from ..cells.table import Table
from .secr_files import POINT, is_station_table

_LAYOUT = ("station", "x", "y")


def split_traps(traps: Table, sheet: Sheet) -> tuple[Table, list[list[str]]]:
    """Give the stations with their covariates, and each one's fields of usage."""
    if len(traps) and key(traps["station"][-1]) in ("total", "totals", "sum"):
        traps.reading.problem(traps.places[-1], "this row is a total, not a trap", "Delete it.")
    if is_station_table(sheet):
        header = traps.find("usage")
        return traps.without(header), [cell.split() for cell in traps[header]] if header else []
    extra = [cells for name, cells in traps.columns.items() if name.isdigit()]
    usage, rows = [], []
    for row in range(len(traps)):
        used, _, rest = "\t".join(cells[row] for cells in extra).partition("/")
        usage.append(used.split())
        cells = rest.removeprefix("\t").rstrip("\t ").split("\t")
        rows.append([cell.strip() for cell in cells] if any(cells) else [])
    top = glimpse(sheet, POINT)
    titles = _titles_after_slash(top)
    if traps.delimiter != " " and _blanks_separate(rows, titles):
        rows = [" ".join(row).split() for row in rows]
    width = max(map(len, rows), default=0)
    if traps.delimiter == " " and len(set(map(len, rows))) > 1:
        usual = max(range(width + 1), key=list(map(len, rows)).count)
        traps.reading.flag(
            "files",
            "caution",
            "Some traps have more or fewer covariates than the rest, so values may have shifted",
            "Write NA for a missing value, and put quotes around text that holds a blank.",
            [at for at, row in zip(traps.places, rows, strict=True) if len(row) != usual],
        )
    if not titles and len(top.header) >= len(_LAYOUT) + width:
        titles = top.header[-width:]
    elif len(titles) != width:
        titles = " ".join(titles).split()
    layout = {name: traps[name] for name in _LAYOUT}
    columns = [[row[i] if i < len(row) else "" for row in rows] for i in range(width)]
    named = len(set(titles) - {"", *layout}) == len(titles) == width > 0
    if named:
        layout |= dict(zip(titles, columns, strict=True))
    elif titles and width:
        what = "The header does not name each covariate of the traps once, so they are V1, V2..."
        traps.reading.flag("files", "note", what.rstrip("."), "Correct it.", traps.name)
    # Formulas written for secr know the covariates of its own trap files by position.
    if not named or re.search("trap|detector", sheet.stem.lower()):
        layout |= {f"V{i + 1}": cells for i, cells in enumerate(columns)}
    return traps.having(layout), usage


def _titles_after_slash(top: Glimpse) -> list[str]:
    """Name the covariates. A comment is free text, so it is a header only if it has the "/" too."""
    for line in (top.header, *reversed(top.comments)):
        found = re.fullmatch(r"([^/]*\s)/([^/]*)", "\t".join(line))
        if found and len(found[1].split()) >= len(_LAYOUT):
            return [title.strip() for title in found[2].split("\t") if title.strip()]
    return []


def _blanks_separate(rows: list[list[str]], titles: list[str]) -> bool:
    """Tell whether blanks within cells part covariates, as they do for secr, or only words."""
    counts = {len(" ".join(row).split()) for row in rows}
    if len(counts) > 1 or any("" in row for row in rows):
        return False
    if titles:
        return counts == {len(" ".join(titles).split())} and len(titles) in (1, *counts)
    spaced = [cell for row in rows for cell in row if " " in cell]
    in_one_cell = all(len(row) == 1 for row in rows)
    return in_one_cell or all(is_number(word) for cell in spaced for word in cell.split())
