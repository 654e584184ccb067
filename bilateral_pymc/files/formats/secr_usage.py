"""The usage in secr's trap files, which do not say whether it is digits or amounts."""

import re

from ...wording import counted
from ..cells.table import Table
from ..reading import Place, Refusal
from ..tables.effort import check_size, counts_cameras


def read_usage(traps: Table, fields: list[list[str]], last: int, flanks: bool) -> dict[str, Table]:
    """Make a table of each trap's `fields`. `last` is the captures' last occasion."""
    reading = traps.reading
    if last > max(map(len, fields)):  # so 111.0 is no amount, but digits that a spreadsheet saved
        fields = [[re.sub(r"(?<=\d\d)\.0$", "", cell) for cell in row] for row in fields]
    digits = _are_digits(traps, fields, last, flanks)
    width = max(len("".join(row)) if digits else len(row) for row in fields)
    if not check_size(len(traps), width, [Place(traps.name)], reading):
        reading.stop_if_problems()
    rows = [list("".join(row)) for row in fields] if digits else fields
    columns = {str(j + 1): [row[j] if j < len(row) else "" for row in rows] for j in range(width)}
    usage = traps.having(columns | {"station": traps["station"]})
    if digits and _values(usage) - {"0", "1"} and not _are_cameras(usage, flanks):
        what = "A usage digit above 1 was read as working, as secr reads it"
        reading.flag("effort", "note", what, "For amounts, put blanks between them.", traps.name)
        on = {j: [re.sub("[2-9]", "1", cell) for cell in cells] for j, cells in columns.items()}
        usage = usage.adding(**on)
    return as_effort(usage, flanks)


def as_effort(usage: Table, flanks: bool) -> dict[str, Table]:
    """Give usage its role, which is to count cameras where that is what it seems to do."""
    reading = usage.reading
    if _are_cameras(usage, flanks):
        what = "The usage holds only 0, 1 and 2, so it was read as the number of working cameras"
        remedy = "If it is days, give it as a table of its own, named usage."
        reading.flag("effort", "note", what, remedy, usage.name)
        return {"effort": usage}
    if _values(usage) - {"0", "1"}:
        occasions = counted(len(usage.columns) - 1, "occasion")
        what = f"Usage was read as amounts of effort on {occasions}"
        remedy = (
            "p0 is per unit of it. Fit counts with observation='passes' (--observation passes)."
        )
        reading.flag("effort", "note", what, remedy, usage.name)
    return {"usage": usage}


def _values(usage: Table) -> set[str]:
    return {cell for cells in usage.without("station").columns.values() for cell in cells}


def _are_cameras(usage: Table, flanks: bool) -> bool:
    return flanks and "2" in _values(usage) and counts_cameras(usage)


def _are_digits(traps: Table, fields: list[list[str]], last: int, flanks: bool) -> bool:
    """Tell whether 11 is two occasions rather than eleven days."""
    reading, cells = traps.reading, [cell for row in fields for cell in row]
    if reading.usage:
        return reading.usage == "digits"
    if not all(re.fullmatch("[0-9]+", cell) for cell in cells) or max(map(len, cells)) == 1:
        return False
    width, lengths = max(map(len, fields)), {len("".join(row)) for row in fields}
    states = set("".join(cells)) <= set("012" if flanks else "01")
    if last > width or any(re.match("0.", c) or (states and len(c) > 3) for c in cells):
        if len(lengths) > 1:
            fault = f"the usage has from {min(lengths):,} to {max(lengths):,} digits"
            remedy = "Give one for each occasion. A spreadsheet may have dropped leading zeros."
            raise Refusal(Place(traps.name), fault, remedy)
        return True
    if not states or len(lengths) > 1:
        return False
    reading.flag(
        "effort",
        "caution",
        f"The usage is ambiguous: {cells[0]} could be days, or a digit for each occasion. It was "
        f"read as {'digits' if width == 1 else 'days'}",
        "Say which (usage='days' or 'digits', --usage days or --usage digits).",
        traps.name,
    )
    return width == 1
