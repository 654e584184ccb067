"""multimark's matrices: ``Enc.Mat``, ``trapCoords`` and ``studyArea``.

``Enc.Mat`` has a row per history, and a column for every occasion of the first trap, then for
every occasion of the second, and so on.
"""

import re

from ...wording import counted
from ..cells.headed import could_read
from ..cells.positional import is_number, matrix_top, read_matrix
from ..cells.sheets import HEAD_ROWS, Sheet
from ..cells.table import Table
from ..reading import Place, Reading, Refusal
from ..sources import RECORDS, role_named

ROLES = ("detections", "stations")
_HISTORIES = re.compile("enc|hist|capt", re.IGNORECASE)  # in the name of a file of them
_EFFORT = re.compile("effort|usage|operat|activ|trap.?hist", re.IGNORECASE)
_FLANKS = {1: ["left"], 2: ["right"], 3: ["left", "right"], 4: ["both"]}


def roles(sheets: list[Sheet], reading: Reading) -> dict[Sheet, str | None]:
    """Recognise a matrix of codes 0 to 4 that is wider than a matrix of points and on or off."""
    tops = {sheet: rows for sheet in sheets if (rows := matrix_top(sheet)) and len(rows[0]) > 1}
    codes = [s for s, rows in tops.items() if {c for row in rows for c in row} <= set("01234")]
    codes = [sheet for sheet in codes if role_named(sheet.stem) in (None, *RECORDS)]
    points = [sheet for sheet, rows in tops.items() if _are_points(rows)]
    if not codes or any(
        could_read(s, "individual", "station", "occasion|time|date") for s in sheets
    ):
        return {}
    histories = max(codes, key=lambda sheet: len(tops[sheet][0]))
    cells = {cell for row in tops[histories] for cell in row}
    points = sorted(set(points) - {histories}, key=lambda s: (-len(tops[s][0]), len(tops[s])))
    if not points or "0" not in cells or len(tops[histories][0]) < len(tops[points[0]]):
        return {}
    hinted = _HISTORIES.search(histories.stem) and not _EFFORT.search(histories.stem)
    named = reading.named_format or role_named(histories.stem) or hinted
    if not named and _could_be_effort(tops[histories], len(tops[points[0]])):
        return {}
    areas = [sheet for sheet in points[1:] if len(tops[sheet][0]) == 3]
    return {histories: "detections", points[0]: "stations", **dict.fromkeys(areas, "mask")}


def _could_be_effort(rows: list[list[str]], traps: int) -> bool:
    """Tell a matrix with a row for each trap, or that is mostly filled, from histories."""
    cells = [cell for row in rows for cell in row]
    filled = 1 - cells.count("0") / len(cells)
    states = set(cells) <= set("012")
    return states and (filled > 0.5 or (len(rows) == traps < HEAD_ROWS - 1 and filled > 0.15))


def _are_points(rows: list[list[str]]) -> bool:
    placed = all(len(row) > 1 and is_number(row[0]) and is_number(row[1]) for row in rows)
    return placed and {cell for row in rows for cell in row[2:]} <= {"0", "1"}


def read(sheets: dict[str, Sheet], reading: Reading) -> dict[str, Table]:
    """Make a record of each code. Rows without names are named by their number."""
    stations, traps = read_matrix(sheets["stations"])
    animals, matrix = read_matrix(sheets["detections"])
    reading.stop_if_problems()
    stations = stations or [str(k + 1) for k in range(len(traps))]
    animals = animals or [str(i + 1) for i in range(len(matrix))]
    occasions = len(traps.columns) - 2 or len(matrix.columns) // len(traps)
    if len(matrix.columns) != len(traps) * occasions:
        wanted = f"{len(traps):,} traps × {occasions:,} occasions"
        fault = f"has {len(matrix.columns):,} columns, not {wanted}"
        raise Refusal(Place(matrix.name), fault, "Give a column for each occasion of each trap.")
    remedy = "The codes are 0, 1 (left), 2 (right), 3 (each, apart) and 4 (both at once)."
    matrix = matrix.having({f"column {j}": cells for j, cells in matrix.columns.items()})
    found = [
        (row, *divmod(column, occasions), code)
        for column, header in enumerate(matrix.columns)
        if set(matrix[header]) != {"0"}
        for row, code in enumerate(matrix.integers(header, 0, 4, remedy))
        if code
    ]
    passes = [(row, k, j, flank) for row, k, j, code in found for flank in _FLANKS[code]]
    columns = {
        "individual": [animals[row] for row, *_ in passes],
        "station": [stations[k] for _, k, *_ in passes],
        "occasion": [str(j + 1) for *_, j, _ in passes],
    }
    if empty := len(matrix) - len({row for row, *_ in found}):
        what = f"{counted(empty, 'history has', 'histories have')} no record"
        reading.flag("records", "note", what, "Such an animal is among the unrecorded.")
    codes = {code for *_, code in found}
    if occasions == 1 and codes - {1} and not reading.named_format:
        reading.flag(
            "records",
            "caution",
            "A matrix with one column per station was read as multimark's codes of flanks, though "
            "its numbers may be counts",
            "If they are counts, give a table with a row for each pass instead. If they are codes, "
            "say so (format='multimark', --format multimark).",
            matrix.name,
        )
    layout = {"station": stations, "x": traps["1"], "y": traps["2"]}
    tables = {}
    if not sheets.keys() & {"effort", "usage", "cameras"}:
        on = {
            str(j + 1): traps.columns.get(str(j + 3), ["1"] * len(traps)) for j in range(occasions)
        }
        tables["usage"] = traps.having(on | {"station": stations})
        if codes - {1}:
            layout["cameras"] = ["2" if 4 in codes else "1"] * len(traps)
            what = (
                "two cameras, as there is a code 4"
                if 4 in codes
                else "one camera, as there is no code 4"
            )
            remedy = "If not, add an effort table."
            reading.flag("effort", "note", f"Every station is taken to have had {what}", remedy)
    columns |= {"flank": [flank for *_, flank in passes]} if codes - {1} else {}
    records = matrix.having({}).take(row for row, *_ in passes).having(columns)
    return tables | {"detections": records, "stations": traps.having(layout)}
