"""Abundance in a region: the animals counted in it, and those that the model expects there."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from ..errors import BilateralError, BilateralWarning
from ..files import read_region_of
from ..fitting.datatree import Fitted
from ..fitting.trust import REMEDY
from ..survey.checks import gathered
from .printing import Table
from .surface import extrapolation, habitat_in, in_reported_units, patches_of, sampled_habitat
from .tables import in_order, summarise, unit_of
from .trends import places_of
from .whole import SessionName, WholeFit, row_name

_OUTSIDE = "The region lies outside the state space. Give it in the stations' coordinates."
_WAITING = f"There is no expected_N, since the formula for density could run any code. {REMEDY}"
Counts = dict[str, tuple[np.ndarray, float]]  # by row: draws (chain, draw), and the area covered


class Within(NamedTuple):
    """The `abundance` table of a region, and the cautions that go with it."""

    table: pd.DataFrame
    cautions: list[str]


def abundance(idata: xr.DataTree, region: Any, *, session: SessionName = None) -> pd.DataFrame:
    """Count the animals whose activity centres lie in a region, such as a park.

    Parameters
    ----------
    idata : xarray.DataTree
        From `fit`, `sample` or `open_fit`.
    region : path, pandas.DataFrame or shapely geometry
        An outline of ``x`` and ``y``, a GeoJSON file, a shapefile or a GeoPackage. It is in the
        stations' own coordinates or, if the survey has a ``crs``, in any that it declares.
    session : str, optional
        One session. By default, each whose state space meets the region, in rows such as
        ``N[2021]``.

    Returns
    -------
    pandas.DataFrame
        ``N``, ``N_male`` and ``density`` are realised, in the part of the region within the state
        space. With sessions or a model of density, ``expected_N`` and ``expected_density`` are
        for all of the region's habitat, within the state space or not. All come from the thinned
        draws. The columns are those of `summary`, then ``unit`` and the ``area`` that the row
        covers, in km² where the survey names its units.

    Warns
    -----
    BilateralWarning
        If over 1% of the region lies outside the state space, or over 5% has habitat beyond the
        range that the stations sampled.
    """
    found = count_within(WholeFit.of(idata), region, session)
    for caution in found.cautions:
        warnings.warn(caution, BilateralWarning, stacklevel=2)
    return Table(found.table)


def count_within(fit: WholeFit, region: Any, session: SessionName = None) -> Within:
    """Do what `abundance` does, and return the cautions, none of which names a position."""
    survey = fit.first.survey
    polygon = in_reported_units(survey, read_region_of(survey, region))
    names = _meeting(fit, polygon) if session is None else [fit.name_of(session)]
    sampled, counts, said = sampled_habitat(fit), Counts(), dict[str, list[str]]()
    for name in names:
        own, cautions = _count(fit, name, polygon, sampled)
        counts |= {row_name(row, name if session is None else ""): own[row] for row in own}
        for caution in cautions:
            said.setdefault(caution, []).append(name)
    draws = {f"v{i}": (("chain", "draw"), values) for i, (values, _) in enumerate(counts.values())}
    table = summarise(xr.Dataset(draws)).loc[list(draws)].set_axis(list(counts))
    table = table.assign(
        parameter=list(counts),
        unit=[unit_of(row, fit.first) for row in counts],
        area=[area for _, area in counts.values()],
    )
    cautions = [text for text, _ in gathered(said, len(fit.parts))] if len(names) > 1 else [*said]
    return Within(table.loc[in_order(list(counts))], cautions)


def _meeting(fit: WholeFit, polygon: shapely.Geometry) -> list[str]:
    """Name the sessions that have something to say of a region."""
    spaces = {name: part.spec.space.polygon for name, part in fit.parts.items()}
    names = [name for name, space in spaces.items() if space.intersection(polygon).area > 0]
    if not names and len(places_of(fit)) > 1:
        raise BilateralError(
            "The region lies outside every site's state space. Give it in the stations' "
            "coordinates, or name the session whose density to carry there (session=)."
        )
    return names or list(spaces)


def _count(
    fit: WholeFit, session: str, polygon: shapely.Geometry, sampled: pd.DataFrame
) -> tuple[Counts, list[str]]:
    fitted = fit.parts[session]
    habitat = habitat_in(fitted.survey, polygon)
    inside = habitat.intersection(fitted.spec.space.polygon)
    waiting = _WAITING * bool(len(sampled) and "density" in fit.withheld)
    can_expect = fitted.spec.poisson and not (len(sampled) and (fit.is_excerpt or waiting))
    if not habitat.area or not (inside.area or can_expect):
        raise BilateralError(waiting if waiting and habitat.area else _OUTSIDE)
    counts = _realised(fitted, polygon, inside.area) if inside.area else {}
    outside = 1 - inside.area / habitat.area
    sequel = (
        "its animals are not counted. To count them, fit with a boundary that covers the region."
    )
    beyond = waiting
    if can_expect:
        try:
            patches = patches_of(fit, session, habitat)
            sequel = (
                "its animals are in expected_N but not in N. That assumes that animals can live "
                "there, and that the model of density holds where no camera tested it."
            )
        except BilateralError:
            if not inside.area:
                raise
            patches = patches_of(fit, session, inside)
            sequel = (
                "its animals are not counted, since the model of density cannot be carried to all "
                "of it. Extend the layers, or fit with a boundary that covers the region."
            )
        areas = patches.areas
        counts |= _rows(fitted, "expected_", patches.density @ areas, areas.sum())
        animals = patches.density.mean(axis=(0, 1)) * areas
        beyond = extrapolation(sampled, patches.covariates, areas, animals)
    left_out = f"{outside:.0%} of the region lies outside the state space, and {sequel}"
    return counts, [left_out] * (outside > 0.01) + [beyond] * bool(beyond)


def _realised(fitted: Fitted, polygon: shapely.Geometry, area: float) -> Counts:
    latent = fitted.idata["latent"]
    s = latent["s"].to_numpy()
    inside = (latent["z"].to_numpy() > 0) & shapely.contains_xy(polygon, s[..., 0], s[..., 1])
    counts = _rows(fitted, "", inside.sum(axis=-1), area)
    if fitted.spec.sex:
        counts["N_male"] = (inside & (latent["x"].to_numpy() > 0)).sum(axis=-1), area
    return counts


def _rows(fitted: Fitted, prefix: str, animals: np.ndarray, area: float) -> Counts:
    space = fitted.spec.space
    density = animals / (space.reported_area(fitted.survey) * area / space.area)
    return {f"{prefix}N": (animals, area), f"{prefix}density": (density, area)}
