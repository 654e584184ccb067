"""Settle between rows that name different animals for the same photos."""

from collections.abc import Hashable, Sequence

from ...wording import counted
from ..cells.names import grouped, loosely
from ..cells.table import Table


def standing(
    table: Table, subjects: Sequence[Hashable], final: Sequence[bool], counts: Sequence[str]
) -> list[bool]:
    """Tell which rows stand, where the `final` rows of a subject name its animals.

    A subject is an event or a photo, or is false for a row that has none. Other rows may add
    animals only if the final rows' `counts` leave room for more than they name.
    """
    names, kept = list(map(loosely, table["individual"])), [True] * len(table)
    for subject, rows in grouped(subjects).items():
        named = {names[row] for row in rows if final[row]} - {""}
        seen = sum(int(counts[row]) for row in rows if final[row] and counts[row].isdecimal())
        others = {names[row] for row in rows} - named - {""}
        if subject and named and len(named | others) > seen:
            for row in (row for row in rows if names[row] in others):
                kept[row] = False
    if places := table.where(not keep for keep in kept).places:
        table.reading.flag(
            "identity",
            "caution",
            f"Left out {counted(len(places), 'row')} naming another animal than the same photo's "
            "event does, or than a person did",
            "If there were two animals, give the event a row for each.",
            places,
        )
    return kept
