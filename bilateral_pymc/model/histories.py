"""Detection histories as counts per group, and which of them may be one animal."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import ModelError
from ..survey import FLANKS, SEXES, Survey
from .design import Design

UNKNOWN = -1  # no recorded sex
APART = -1  # a left-only and a right-only history that share no station-occasion
BARRED = -2  # a pair that cannot be one animal
CELL = ["station", "occasion"]


class Histories(NamedTuple):
    """Every history's events, end to end.

    Histories run: pre-marked, other identified, left-only, right-only, then one *correction* for
    each pair that shares a station-occasion. A correction holds the counts, some negative, that
    turn the sum of the two histories into their merged history. Candidate ``i < n_fixed`` always
    owns history ``i``; right-only history ``r`` is history ``n_fixed + r``.
    """

    start: np.ndarray  # (H + 1,) where each history's events begin
    group: np.ndarray  # (E,)
    kind: np.ndarray  # (E,) 0 for double records, 1 for single ones
    events: np.ndarray  # (E,) how many
    sex: np.ndarray  # (H,) 0 female, 1 male, or UNKNOWN
    pair: np.ndarray  # (left, right) the correction's history, APART or BARRED
    n_premarked: int
    n_identified: int
    n_fixed: int  # identified and left-only
    n_right: int


def history_names(survey: Survey) -> dict[str, pd.Index]:
    """Return the identified (pre-marked first), left-only and right-only names, in model order."""
    order = survey.individuals["premarked"].sort_values(ascending=False, kind="stable").index
    kinds = survey.kinds[order].to_numpy()
    return {kind: order[kinds == kind] for kind in ("identified", "left", "right")}


def tally(design: Design) -> pd.DataFrame:
    """Count rows by flank for each individual, station (from 0) and occasion (from 0)."""
    survey = design.survey
    rows = survey.detections
    flank = rows["flank"].to_numpy() if survey.has_flanks else np.full(len(rows), "both")
    cells = pd.DataFrame(
        {
            "individual": rows["individual"].to_numpy(),
            "station": survey.stations.index.get_indexer(rows["station"]),
            "occasion": rows["occasion"].to_numpy(int) - 1,
            **{name: (flank == name).astype(int) for name in FLANKS},
        }
    )
    cells = cells.groupby(["individual", *CELL], as_index=False).sum()
    cells["cameras"] = design.cameras[cells["station"], cells["occasion"]]
    impossible = (cells["station"] < 0) | (cells["cameras"] < 1 + np.sign(cells["both"]))
    if impossible.any():
        raise ModelError(
            f"{cells.loc[impossible, 'individual'].iloc[0]} has a record that the survey's "
            "stations and effort do not allow. Load the survey with read_survey, which lists "
            "every such row."
        )
    return cells


def count_events(design: Design, cells: pd.DataFrame) -> np.ndarray:
    """Return the double and single events of each row of a `tally`, shape (rows, 2)."""
    columns = (cells[name].to_numpy() for name in (*FLANKS, "cameras"))
    return np.column_stack(design.observation.count(*columns))


def merged_rows(design: Design) -> int:
    """Return how many rows the observation model folds into another of the same occasion."""
    cells = tally(design)
    rows = cells[list(FLANKS)].to_numpy()
    alone = pd.DataFrame(np.eye(3, dtype=int), columns=list(FLANKS)).assign(cameras=2)
    worth = count_events(design, alone).sum(axis=1)
    return int((rows @ worth).sum() - count_events(design, cells).sum())


def build_histories(design: Design, same_occasion: str, use_sex: bool) -> Histories:
    """Reduce a survey's records to `Histories`. Without `use_sex`, every sex is unknown."""
    survey = design.survey
    identified, left, right = history_names(survey).values()
    names = identified.append([left, right])
    n_fixed = len(identified) + len(left)
    sex = pd.Index(SEXES).get_indexer(survey.individuals.loc[names, "sex"])
    sex = np.where(use_sex, sex, UNKNOWN)

    cells = tally(design)
    history = names.get_indexer(cells["individual"])
    counts = count_events(design, cells)
    group = design.groups[3][cells["station"], cells["occasion"]]

    place = cells[CELL].assign(row=np.arange(len(cells)))
    is_right = history >= n_fixed
    is_left = (history >= len(identified)) & ~is_right
    shared = place[is_left].merge(place[is_right], on=CELL)
    a, b = shared["row_x"].to_numpy(), shared["row_y"].to_numpy()
    joined = cells.iloc[a].assign(right=cells["right"].to_numpy()[b])
    change = count_events(design, joined) - counts[a] - counts[b]

    pair = np.full((len(left), len(right)), APART, dtype=np.int32)
    at = (history[a] - len(identified), history[b] - n_fixed)
    pairs, correction = np.unique(at[0] * len(right) + at[1], return_inverse=True)
    pair[at] = len(names) + correction if same_occasion == "link" else BARRED
    left_sex, right_sex = sex[len(identified) : n_fixed, None], sex[n_fixed:]
    pair[(left_sex != right_sex) & (left_sex != UNKNOWN) & (right_sex != UNKNOWN)] = BARRED

    history = np.concatenate([history, len(names) + correction])
    keys, member = np.unique(
        np.column_stack([history, np.concatenate([group, group[a]])]), axis=0, return_inverse=True
    )
    totals = np.zeros((len(keys), 2))
    np.add.at(totals, member.ravel(), np.concatenate([counts, change]))
    row, kind = np.nonzero(totals)
    return Histories(
        start=np.searchsorted(keys[row, 0], np.arange(len(names) + len(pairs) + 1)),
        group=keys[row, 1].astype(np.int64),
        kind=kind.astype(np.int64),
        events=totals[row, kind],
        sex=np.concatenate([sex, np.full(len(pairs), UNKNOWN)]).astype(np.int64),
        pair=pair,
        n_premarked=int(survey.individuals["premarked"].sum()),
        n_identified=len(identified),
        n_fixed=n_fixed,
        n_right=len(right),
    )
