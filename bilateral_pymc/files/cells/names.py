"""Match names that differ only in how they were typed."""

import re
from collections import Counter
from collections.abc import Iterable

from ...wording import listed
from ..reading import Reading


def loosely(name: str) -> str:
    """Drop letter case, doubled spaces, and the ".0" that exports add to whole numbers."""
    return whole_number(" ".join(name.casefold().split()))


def whole_number(name: str) -> str:
    """Take the ".0" off a name that an export wrote as a decimal."""
    return re.sub(r"^(\d+)\.0$", r"\1", name)


def grouped[T](values: Iterable[T]) -> dict[T, list[int]]:
    """List the positions at which each value stands."""
    rows: dict[T, list[int]] = {}
    for row, value in enumerate(values):
        rows.setdefault(value, []).append(row)
    return rows


def spellings(names: Iterable[str], known: Iterable[str], reading: Reading) -> dict[str, str]:
    """Map each name to its `known` spelling, or else to its commonest. Known names stay apart."""
    counts, known = Counter(names), dict.fromkeys(known)
    standard: dict[str, str] = {}
    for name in [*known, *sorted(counts, key=lambda name: (-counts[name], name))]:
        standard.setdefault(loosely(name), name if name in known else whole_number(name))
    mapped = {name: name if name in known else standard[loosely(name)] for name in counts}
    if changed := [f"{name!r} is {to!r}" for name, to in mapped.items() if name != to]:
        reading.note(f"Names that differ only in how they are typed are one: {listed(changed)}.")
    return mapped
