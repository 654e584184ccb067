"""Keep the records of one species, though a photo may show several."""

import re
from difflib import get_close_matches

from ...survey.naming import is_placeholder
from ...wording import counted, listed
from ..cells.names import loosely
from ..cells.table import Table
from ..reading import Place, Refusal
from .selection import matching


def one_species(table: Table) -> Table:
    """Keep the species that the user named, or else the only one that every named animal is."""
    reading, table = table.reading, table.naming("species")
    parts = {cell: _species_in(cell, reading.species) for cell in table["species"]}
    if reading.species and len(table):
        found = {fold: name for names in parts.values() for fold, name in names.items()}
        asked = found.get(loosely(reading.species), reading.species)
        species = matching(list(found.values()), asked, "species", table.name)
        kept = [loosely(species) in parts[cell] for cell in table["species"]]
        _report_others(table.where(not keep for keep in kept), table.where(kept), species)
        table = table.where(kept)
    else:
        species = _only_species(_named(table), parts)
    if species:
        reading.about["species"] = species
    named = _named(table)
    shared = named.where(cell != species and len(parts[cell]) > 1 for cell in named["species"])
    if places := shared.places:
        what = f"Kept {counted(len(set(places)), 'row')} with a named animal and several species"
        remedy = "Check that the name is not that of the other species' animal."
        reading.flag("records", "note", what, remedy, places)
    return table


def _named(table: Table) -> Table:
    return table.where(not is_placeholder(name) for name in table["individual"])


def _only_species(named: Table, parts: dict[str, dict[str, str]]) -> str:
    """Give the species that is in every filled cell; blank if there is none."""
    cells = {loosely(cell): cell for cell in reversed(named["species"]) if cell}
    if len(cells) < 2:  # one cell alone may be one name, such as "Leopard, African"
        return next(iter(cells.values()), "")
    found = {fold: name for cell in cells.values() for fold, name in parts[cell].items()}
    common = [name for fold, name in found.items() if all(fold in parts[c] for c in cells.values())]
    if len(common) != 1:
        fault = f"has more than one species: {listed(sorted(found.values()), 30)}"
        raise Refusal(Place(named.name), fault, "Name the one to read (species=, --species).")
    return common[0]


def _species_in(cell: str, wanted: str | None) -> dict[str, str]:
    """Give the names in a cell such as Impala|Leopard, by their `loosely` folded spelling."""
    whole = wanted is not None and loosely(cell) == loosely(wanted)
    names = [cell] if whole else re.split(r"\s*(?:[|;,&+/]| and )\s*", cell)
    return {loosely(name): name for name in names if name}


def _report_others(others: Table, kept: Table, species: str) -> None:
    """Count the other species' rows, and point out those that may be of this one."""
    reading, named, ours = others.reading, _named(others), set(kept["individual"])
    if len(others):
        rows = counted(len(others), "row")
        reading.note(f"{others.name}: left out {rows} whose species is not {reading.species}.")
    alike = get_close_matches(loosely(species), set(map(loosely, named["species"])), 20, 0.85)
    unclear = {cell for cell in named["species"] if is_placeholder(cell) or loosely(cell) in alike}
    cells = zip(named["individual"], named["species"], strict=True)
    if places := named.where(name in ours or cell in unclear for name, cell in cells).places:
        reading.flag(
            "records",
            "caution" if unclear else "note",
            f"Left out {counted(len(set(places)), 'row')} with a named animal whose species is "
            "missing or nearly this one, or whose name is that of an animal that was kept",
            "If they are of this species, say so in each.",
            places,
        )
