"""How density changes: its trend over the years, and the change between two sessions."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from ..errors import BilateralError
from ..fitting.adequacy import widest_sigma
from ..survey import Survey
from .printing import Table
from .surface import has_surface, patches_of
from .tables import QUANTILES
from .whole import NotInThisFit, WholeFit

MIN_OVERLAP = 0.5  # of the smaller array, for two sessions to be of one place
MIN_YEARS = 0.5  # from a place's first session to its last
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_TRY = "(density='~ year' or '~ session', --density)"


class Times(NamedTuple):
    """Each session's time in years, where that came from, and any covariate that holds it."""

    years: np.ndarray
    source: str
    column: str | None = None


class Changes(Table):
    """A table of percentage changes, which prints the median and its interval first."""

    def _shown(self) -> pd.DataFrame:
        shown = super()._shown()
        first = [name for name in ("from", "to", "q50", "q025", "q975", "decline") if name in shown]
        return shown[[*first, *shown.columns.drop(first)]]


def trend(idata: xr.DataTree, between: Sequence[str | int] | None = None) -> pd.DataFrame:
    """Give the trend in density as a percentage a year, or its change between two sessions.

    Time comes from the sessions' covariate ``year``, else from their dates, else from years in
    their names. Where it enters the formula for density as one linear term, the trend is that
    coefficient. Otherwise it is the slope of log expected density on time, in each draw.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of `Sessions`.
    between : (str, str), optional
        Two sessions, to give the change from the first to the second in place of the trend.

    Returns
    -------
    pandas.DataFrame
        The row ``trend`` or, with `between`, ``expected_change`` and ``realised_change``. The
        columns are ``parameter``, ``from``, ``to``, then ``mean``, ``sd``, ``q025``, ``q50`` and
        ``q975`` in percent, ``decline`` (the chance that the value is below 0), ``unit`` and
        ``method``. Quote the median, ``q50``: the mean of a ratio lies above it, and can show a
        rise where a decline is likely.

    Raises
    ------
    BilateralError
        If the model holds density constant or, for the trend, if the sessions have no times or
        are different sites.
    """
    fit = WholeFit.of(idata)
    if between is None:
        return trend_of(fit)
    if isinstance(between, str) or np.shape(between) != (2,) or len(set(map(str, between))) < 2:
        raise BilateralError("between takes two sessions, such as between=('2021', '2024').")
    _require_change(fit)
    return _changes(fit, [(fit.name_of(between[0]), fit.name_of(between[1]))])


def trend_of(fit: WholeFit) -> pd.DataFrame:
    """Return the `trend`, or say why there is none."""
    _require_change(fit)
    places, times = places_of(fit), times_of(fit)
    if times is None:
        raise NotInThisFit(
            "There is no trend, because the sessions have no times. If they are seasons, give "
            "each a year in the sessions table."
        )
    years = pd.Series(times.years, fit.sessions)
    repeated = [place for place in places if np.ptp(years[place]) >= MIN_YEARS]
    if not repeated:
        raise NotInThisFit(
            "There is no trend, because no place was surveyed twice, at least half a year apart. "
            "Differences between sites are not changes over time."
        )
    columns = _of_sessions(fit)
    balanced = len({tuple(sorted(years[place])) for place in places}) == 1
    if not balanced and columns <= {times.column, "session_number"}:
        raise NotInThisFit(
            "There is no trend, because the sites were surveyed in different years and the model "
            "cannot tell the two apart. Add the site (density='~ site + year', --density)."
        )
    if (slope := _coefficient(fit, times)) is not None:
        method = f"the coefficient of {times.column}"
    else:
        slope = _slope(_expected(fit, places), years, repeated)
        method = f"the slope of log expected density on {times.source}"
        method += ", within sites" * (len(places) > 1)
        if "session" in fit.formulas["density"].groups:
            method += "; random effects of session shrink it toward zero"
        elif not columns & {times.column, "session", "session_number"}:
            method += "; it shows only the change that the covariates explain"
    span = years[[name for place in repeated for name in place]]
    return _table([_row("trend", span.idxmin(), span.idxmax(), np.exp(slope), "% a year", method)])


def every_change(fit: WholeFit) -> pd.DataFrame | None:
    """Return the changes between every two sessions of each place, if the model allows any."""
    if not _of_sessions(fit):
        return None
    times = times_of(fit)
    when = dict(zip(fit.sessions, times.years if times else range(len(fit.parts)), strict=True))
    places = [sorted(place, key=when.__getitem__) for place in places_of(fit)]
    pairs = [pair for place in places for pair in combinations(place, 2)]
    with suppress(NotInThisFit):  # the formula is needed, and waits for trust
        return _changes(fit, pairs) if pairs else None
    return None


def _require_change(fit: WholeFit) -> None:
    if len(fit.sessions) < 2:
        raise NotInThisFit("A trend or a change needs a fit of several sessions.")
    if not _of_sessions(fit):
        raise NotInThisFit(
            "There is no trend, because the formula for density allows no difference between "
            f"sessions. Let it vary {_TRY}."
        )


def _of_sessions(fit: WholeFit) -> set[str]:
    """Name the columns by which the formula for density tells the sessions apart."""
    if len(fit.sessions) < 2:
        return set()
    own = fit.first.spec.session
    known = {"session", "session_number", *(own.covariates if own else ())}
    return known & fit.formulas["density"].columns


def times_of(fit: WholeFit) -> Times | None:
    """Return when each session was, if anything says."""
    table = pd.DataFrame([p.spec.session.covariates for p in fit.parts.values() if p.spec.session])
    for column in (name for name in table if name.lower() == "year"):
        years = pd.to_numeric(table[column], errors="coerce").to_numpy(float)
        if np.isfinite(years).all():
            return Times(years, column, column)
    years = np.array([_middle(part.survey) for part in fit.parts.values()])
    if np.isfinite(years).all():
        return Times(years, "the sessions' dates")
    found = [match[0] for name in fit.sessions if (match := _YEAR.search(name))]
    if len(found) == len(fit.parts):
        return Times(np.array(found, float), "the years in the sessions' names")
    return None


def _middle(survey: Survey) -> float:
    """Return the middle of a survey in years, or NaN if it has no dates."""
    if survey.start is None:
        return np.nan
    days = survey.effort.shape[1] * (survey.occasion_days or 1)
    return 1 + (survey.start.toordinal() + days / 2) / 365.2425


def places_of(fit: WholeFit) -> list[list[str]]:
    """Group the sessions whose arrays of stations cover much the same ground."""
    places: list[tuple[shapely.Geometry, list[str]]] = []
    for name, fitted in fit.parts.items():
        design = fitted.spec.design
        hull = shapely.multipoints(design.xy[design.cameras.any(axis=1)]).convex_hull
        array = hull.buffer(widest_sigma(fitted))
        for other, names in places:
            if array.intersection(other).area > MIN_OVERLAP * min(array.area, other.area):
                names.append(name)
                break
        else:
            places.append((array, [name]))
    return [names for _, names in places]


def _coefficient(fit: WholeFit, times: Times) -> np.ndarray | None:
    """Return the draws of time's coefficient, if it alone is the trend of all the animals."""
    posterior, formula = fit.idata["posterior"], fit.formulas["density"]
    premarked = any(part.spec.histories.n_given for part in fit.parts.values())
    if premarked or times.column not in formula.columns or "density_term" not in posterior.coords:
        return None
    terms = [str(term) for term in posterior["density_term"].to_numpy()]
    if [term for term in terms if re.search(rf"\b{times.column}\b", term)] != [times.column]:
        return None
    coef = np.atleast_3d(posterior["density_coef"].to_numpy()) * np.ones(len(terms))
    return coef[..., terms.index(times.column)].ravel()


def _expected(fit: WholeFit, places: list[list[str]]) -> pd.DataFrame:
    """Return draws of expected density, with a column for each session.

    Where habitat matters and a place's state space moves, they are for the ground that all of its
    sessions share, so that a change of ground is not taken for a change of density.
    """
    grounds: dict[str, shapely.Geometry] = {}
    for place in places if has_surface(fit.first) else ():
        spaces = [fit.parts[name].spec.space.polygon for name in place]
        if (common := shapely.intersection_all(spaces)).area > 0:
            moved = common.area < 0.999 * max(shapely.area(spaces))
            grounds |= dict.fromkeys(place if moved else (), common)
    if not grounds:
        return _by_session(fit, "expected_density")
    draws = {}
    for name in fit.sessions:
        patches = patches_of(fit, name, grounds.get(name))
        draws[name] = (patches.density @ patches.areas).ravel() / patches.areas.sum()
    return pd.DataFrame(draws)


def _by_session(fit: WholeFit, name: str) -> pd.DataFrame:
    draws = fit.idata["posterior"][name].to_numpy()
    return pd.DataFrame(draws.reshape(-1, len(fit.sessions)), columns=fit.sessions)


def _slope(density: pd.DataFrame, years: pd.Series, places: list[list[str]]) -> np.ndarray:
    """Return each draw's least-squares slope of log density, with an intercept for each place."""
    centred = pd.concat([years[place] - years[place].mean() for place in places])
    return (np.log(density[centred.index]) @ centred / (centred @ centred)).to_numpy()


def _changes(fit: WholeFit, pairs: list[tuple[str, str]]) -> pd.DataFrame:
    densities = {
        "expected": _expected(fit, places_of(fit)),
        "realised": _by_session(fit, "density"),
    }
    rows = []
    for start, end in pairs:
        for kind, draws in densities.items():
            ratio = (draws[end] / draws[start]).fillna(1.0).to_numpy()  # from none to none
            rows.append(_row(f"{kind}_change", start, end, ratio, "%", f"{kind} density"))
    return _table(rows)


def _row(name: str, start: str, end: str, ratio: np.ndarray, unit: str, method: str) -> list:
    percent = 100 * (ratio - 1)
    how: Literal["linear", "lower"] = "linear" if np.isfinite(percent).all() else "lower"
    with np.errstate(invalid="ignore"):  # a rise from no animals is infinite
        spread = [percent.std(), *np.quantile(percent, list(QUANTILES.values()), method=how)]
    return [name, start, end, percent.mean(), *spread, (percent < 0).mean(), unit, method]


def _table(rows: list[list]) -> pd.DataFrame:
    columns = ["parameter", "from", "to", "mean", "sd", *QUANTILES, "decline", "unit", "method"]
    return Changes(rows, [row[0] for row in rows], columns)
