"""Whether the stations can be where their coordinates say."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...wording import Units, counted, listed, number
from ..contents import Contents
from ..findings import Finding, about_names
from ..spacing import (
    array_spacing,
    centre_in_degrees,
    groups_within,
    in_degrees,
    neighbour_distances,
)

POSSIBLE_KM, USUAL_KM = (0.002, 100), (0.01, 25)  # between neighbouring stations
HABITABLE_LATITUDES = (-60, 66.5)
TOGETHER_KM = 0.03
LONE_SPACINGS = 20
# Times the root mean square of the other moves, or the spacing if that is more. The second is for
# a station that also stands that many spacings from all others.
LONG_MOVE, LONG_MOVE_IF_APART = 3, 2
MIN_MOVES = 8


def spacing(survey: Contents) -> Iterator[Finding]:
    """Check that the stations are as far apart as those of some real survey."""
    widest = array_spacing(survey.stations) * survey.scale
    nearest = float(np.median(neighbour_distances(survey.stations))) * survey.scale
    if not widest and survey.boundary is None:
        yield Finding(
            "geography",
            "problem",
            "There is only one station, or all are at one point, so nothing shows how far the "
            "animals move",
            "List every station, and check the x and y columns.",
        )
    if not (survey.units and widest) or (widest >= USUAL_KM[0] and nearest <= USUAL_KM[1]):
        return
    possible = widest >= POSSIBLE_KM[0] and nearest <= POSSIBLE_KM[1]
    apart = f"{number(nearest)} km" if nearest > 1 else f"{number(1000 * widest)} m"
    yield Finding(
        "geography",
        "caution" if possible else "problem",
        f"The stations are about {apart} apart, and {'hardly any' if possible else 'no'} survey "
        "has that spacing",
        "Check the unit of the coordinates (units=, --units). If they are degrees, head the "
        "columns longitude and latitude.",
    )


def latitude(survey: Contents) -> Iterator[Finding]:
    """Check for a polar survey, which is more often one with its coordinates swapped."""
    if survey.crs is None:
        return
    centre = centre_in_degrees(survey.stations, survey.crs)
    if not HABITABLE_LATITUDES[0] <= centre[0] <= HABITABLE_LATITUDES[1]:
        yield Finding(
            "geography",
            "caution",
            "The survey's latitude is one that few surveys have. If latitude and longitude are "
            "swapped, distances and density are wrong",
            "Check the two columns, and the coordinate system.",
            f"its centre is polar, at {in_degrees(*centre)}",
        )


def crowding(survey: Contents) -> Iterator[Finding]:
    """Check for stations so close that they are probably the two cameras of one."""
    working = survey.stations[survey.effort.any(axis=1)]
    if len(working) < 2 or not (usual := array_spacing(working)):
        return
    limit = min(usual / 20, TOGETHER_KM / survey.scale) if survey.units else usual / 50
    if neighbour_distances(working).min() > limit:
        return
    active = pd.DataFrame(survey.effort > 0, survey.stations.index)
    groups = [g for g in groups_within(working, limit) if active.loc[g].sum().max() > 1]
    if groups:
        apart = f"{number(limit * survey.scale * 1000)} m" if survey.units else number(limit)
        yield about_names(
            "geography",
            "caution",
            f"In {counted(len(groups), 'place')}, stations that worked together stand within "
            f"{apart} of each other. If they are the cameras of a pair, effort is doubled and "
            "double records are lost",
            "Give a pair one station name, or have them joined (join_within=, --join-within).",
            [" with ".join(map(str, group)) for group in groups],
        )


def strays(survey: Contents) -> Iterator[Finding]:
    """Check for a station far from its animals' other records, or from all other stations."""
    usual = array_spacing(survey.stations)
    isolation = pd.Series(neighbour_distances(survey.stations), survey.stations.index)
    far = _long_moves(survey, usual, isolation)
    if len(far):
        # The two ends of a long move are equally suspect, unless one has more such moves.
        far["animals"] = far.groupby("station")["individual"].transform("size")
        far["isolation"] = isolation[far["station"]].to_numpy()
        far = far.sort_values(["animals", "isolation"], ascending=False)
        far = far[far["animals"] == far.groupby("individual")["animals"].transform("max")]
        unit = Units.of(survey).distance
        moves = [
            f"{move.individual}, {number(move.distance * survey.scale)} {unit} from "
            f"{move.station} to {move.station_to}"
            for move in far.nlargest(6, "distance").drop_duplicates("individual").itertuples()
        ]
        yield Finding(
            "geography",
            "problem" if far["animals"].max() > 1 else "caution",
            "A station lies implausibly far from the other records of its animals. One wrong "
            "coordinate or name can inflate sigma and halve density",
            "Check that station's coordinates, and the identity of those records.",
            f"station {listed(far['station'])}; the longest moves are {'; '.join(moves[:3])}",
        )
    lone = isolation.index[isolation > LONE_SPACINGS * usual].difference(far["station"])
    if usual and len(lone):
        what = f"The coordinates put {counted(len(lone), 'station')} very far from all others"
        yield about_names("geography", "caution", what, "Check x and y.", lone)


def _long_moves(survey: Contents, usual: float, isolation: pd.Series) -> pd.DataFrame:
    """List the implausible moves from each station at which most animals' moves are so.

    An animal's move from a station is to the nearest other at which it was recorded.
    """
    visits = survey.detections[["individual", "station"]].drop_duplicates()
    visits = visits.join(survey.stations[["x", "y"]], on="station")
    pairs = visits.merge(visits, on="individual", suffixes=("", "_to"))
    pairs = pairs[pairs["station"] != pairs["station_to"]]
    pairs = pairs.assign(distance=np.hypot(pairs["x"] - pairs["x_to"], pairs["y"] - pairs["y_to"]))
    moves = pairs.sort_values("distance").drop_duplicates(["individual", "station"])
    typical = moves.groupby("station")["distance"].median()
    found = [moves.head(0)]
    for station in typical.index[typical > LONG_MOVE_IF_APART * usual]:
        others = pairs["distance"][(pairs["station"] != station) & (pairs["station_to"] != station)]
        if len(others) < 2 * MIN_MOVES:  # each is listed from both ends
            continue
        # The upper quartile of a Rayleigh distance gives its root mean square, despite outliers.
        apart = isolation[station] > LONG_MOVE_IF_APART * usual
        limit = (LONG_MOVE_IF_APART if apart else LONG_MOVE) * max(
            others.quantile(0.75) / np.sqrt(np.log(4)), usual
        )
        if typical[station] > limit:
            found.append(moves[(moves["station"] == station) & (moves["distance"] > limit)])
    return pd.concat(found)
