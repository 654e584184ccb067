"""Whether each name stands for one independent animal."""

from collections.abc import Iterator

import numpy as np

from ...wording import counted, listed
from ..contents import Contents
from ..findings import Finding
from ..naming import is_catch_all, is_young

CUBS = "Young that follow their mother are not independent animals, and raise the density"
LEAVE_OUT = "Leave them out by a column, such as exclude={'age': 'cub'} or --exclude age=cub."


def catch_all_names(survey: Contents) -> Iterator[Finding]:
    """Check for names under which unidentified photos were gathered."""
    if names := [name for name in survey.individuals.index if is_catch_all(str(name))]:
        yield Finding(
            "identity",
            "caution",
            f"{counted(len(names), 'name seems', 'names seem')} to stand for unidentified photos, "
            "but each counts as one animal, which distorts sigma and density",
            "Leave them out (exclude={'individual': NAME}, --exclude individual=NAME), or rename "
            "a real animal.",
            listed(names),
        )


def cubs(survey: Contents) -> Iterator[Finding]:
    """Check for names of young animals, unless the reader has found their ages."""
    if any(found.what.endswith(CUBS) for found in survey.findings):
        return
    if names := [name for name in survey.individuals.index if is_young(str(name))]:
        what = f"Cubs seem to be counted, judging by {counted(len(names), 'name')}. {CUBS}"
        yield Finding("identity", "caution", what, LEAVE_OUT, listed(names))


def numbered_apart(survey: Contents) -> Iterator[Finding]:
    """Check for left and right flanks that share names only because each was numbered from 1.

    Then many names have both flanks but no double record, and a name's two flanks are no closer
    together than those of different names.
    """
    if not survey.has_flanks:
        return
    rows, marked = survey.detections, survey.individuals["premarked"]
    proven = [*rows["individual"][rows["flank"] == "both"], *marked.index[marked.astype(bool)]]
    proven += list(survey.pairs["left"][survey.pairs["same"] == "yes"])
    rows = rows[~rows["individual"].isin(proven)].join(survey.stations[["x", "y"]], on="station")
    left, right = (
        rows[rows["flank"] == side].groupby("individual")[["x", "y"]].mean()
        for side in ("left", "right")
    )
    shared = left.index.intersection(right.index)
    if len(shared) < max(2, min(len(left), len(right)) / 2):
        return
    sample = shared[:500]
    offsets = left.loc[sample].to_numpy()[:, None] - right.loc[sample].to_numpy()
    apart, own = np.linalg.norm(offsets, axis=-1), np.eye(len(sample), dtype=bool)
    if np.median(apart[own]) > 0.6 * np.median(apart[~own]):
        yield Finding(
            "identity",
            "caution",
            f"The flanks look numbered apart: {len(shared):,} names have left and right records "
            "but no double record, and their two flanks were seen in different places. Each is "
            "counted as one animal",
            "If left 1 need not be right 1, say so (same_names=False, --separate-names).",
            listed(shared),
        )


def no_recaptures(survey: Contents) -> Iterator[Finding]:
    """Check for names that never repeat."""
    names = survey.detections["individual"]
    if len(names) > 5 and names.is_unique:
        remedy = "Check that the names are not row numbers."
        yield Finding("identity", "caution", "No animal was recorded twice", remedy)
