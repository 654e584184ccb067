"""Keep the records of one species, though a photo may show several."""

import re

from ...survey.naming import is_placeholder
from ...wording import counted, listed
from ..cells.names import loosely
from ..cells.table import Table
from ..reading import Place, Refusal
from .selection import matching


def one_species(table: Table) -> Table:
    """Keep the species that the user named, or else the only one that every named animal is."""
    reading, table = table.reading, table.naming("species")
    cells, wanted = table["species"], reading.species
    parts = {cell: _species_in(cell, wanted) for cell in set(cells)}
    named = [not is_placeholder(name) for name in table["individual"]]
    if wanted is None:
        among = [parts[cell] for cell in set(table.where(named)["species"]) if cell]
        found = {fold: name for cell in sorted(among, key=list) for fold, name in cell.items()}
        common = [fold for fold in found if all(fold in cell for cell in among)]
        if len(found) > 1 and len(common) != 1 and len(among) > 1:
            fault = f"has more than one species: {listed(sorted(found.values()), 30)}"
            raise Refusal(Place(table.name), fault, "Name the one to read (species=, --species).")
        if found:  # one cell alone may be one name, such as "Leopard, African"
            own = next(cell for cell in table.where(named)["species"] if cell)
            reading.about["species"] = found[common[0]] if len(common) == 1 else own
        kept = [True] * len(table)
    elif len(table):
        found = {fold: name for cell in cells for fold, name in parts[cell].items()}
        wanted = found.get(loosely(wanted), wanted)
        wanted = matching(list(found.values()), wanted, "species", table.name)
        reading.about["species"] = wanted
        kept = [loosely(wanted) in parts[cell] for cell in cells]
        _report_others(table, kept, named)
    else:
        return table
    if len({cell for cell, keep in zip(cells, kept, strict=True) if keep} - {""}) > 1 or wanted:
        _report_shared(
            table,
            [a and b and len(parts[c]) > 1 for a, b, c in zip(kept, named, cells, strict=True)],
        )
    return table.where(kept)


def _species_in(cell: str, wanted: str | None) -> dict[str, str]:
    """Give the names in a cell such as Impala|Leopard, by their `loosely` folded spelling."""
    whole = wanted is not None and loosely(cell) == loosely(wanted)
    names = [cell] if whole else re.split(r"\s*(?:[|;,&+/]| and )\s*", cell)
    return {loosely(name): name for name in names if name}


def _report_others(table: Table, kept: list[bool], named: list[bool]) -> None:
    """Count the other species' rows, and point out those that may be of this one."""
    reading, others = table.reading, table.where(not keep for keep in kept)
    if len(others):
        rows = counted(len(others), "row")
        reading.note(f"{table.name}: left out {rows} whose species is not {reading.species}.")
    ours = set(table.where(a and b for a, b in zip(kept, named, strict=True))["individual"])
    rows_of = zip(others["individual"], others["species"], strict=True)
    doubtful = others.where(
        name in ours or (is_placeholder(species) and not is_placeholder(name))
        for name, species in rows_of
    )
    if len(doubtful):
        reading.flag(
            "records",
            "caution" if any(map(is_placeholder, doubtful["species"])) else "note",
            f"Left out {counted(len(doubtful), 'row')} with a named animal but no species, or "
            "with another species and the name of an animal that was kept",
            "If they are of this species, say so in each.",
            doubtful.places,
        )


def _report_shared(table: Table, shared: list[bool]) -> None:
    if places := table.where(shared).places:
        what = f"Kept {counted(len(set(places)), 'row')} with a named animal and several species"
        remedy = "Check that the name is not that of the other species' animal."
        table.reading.flag("records", "note", what, remedy, places)
