"""Figures of sessions: N and density in each, and through time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..answer import percent
from ..headline import headline_of
from ..printing import chance
from ..trends import places_of, times_of, trend_of
from ..whole import NotInThisFit, WholeFit
from .style import BLUE, LEVELS, RUST, literal, panels


def _intervals(fit: WholeFit, name: str) -> np.ndarray:
    """Return each session's lower limit, headline figure and upper limit, shape (3, sessions)."""
    draws = fit.idata["posterior"][name].to_numpy()
    low, median, high = np.quantile(draws, LEVELS, axis=(0, 1))
    return np.array([low, median if headline_of(fit).is_median else draws.mean(axis=(0, 1)), high])


def by_session(fit: WholeFit) -> Figure:
    """Draw N and density in each session, realised and expected."""
    if not fit.sessions:
        raise NotInThisFit("This plot needs a fit of several sessions.")
    rows = np.arange(len(fit.sessions))
    figure, pair = panels(2, 1.3 + 0.24 * len(rows))
    labels = {"N": "N (animals)", "density": f"density (animals {fit.units.density})"}
    for axes, (name, label) in zip(pair, labels.items(), strict=True):
        for kind, prefix, shift, colour, mark in (
            ("realised", "", -0.15, BLUE, "o"),
            ("expected", "expected_", 0.15, RUST, "s"),
        ):
            low, middle, high = _intervals(fit, prefix + name)
            axes.hlines(rows + shift, low, high, colour, lw=1.2)
            axes.plot(middle, rows + shift, mark, color=colour, ms=3.5, label=kind)
        axes.set(xlabel=label, xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
        axes.set_yticks(rows, [literal(own) * (name == "N") for own in fit.sessions])
    figure.legend(*pair[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def trend(fit: WholeFit) -> Figure:
    """Draw density through time: realised in each session, and as the model expects it."""
    row, times, places = trend_of(fit).iloc[0], times_of(fit), places_of(fit)
    assert times
    figure, (axes,) = panels(1, 3.0)
    for place in places:
        at = np.array([fit.sessions.index(name) for name in place])
        at = at[np.argsort(times.years[at], kind="stable")]
        _series(axes, times.years[at], _intervals(fit, "expected_density")[:, at], len(places))
    low, middle, high = _intervals(fit, "density")
    axes.vlines(times.years, low, high, BLUE, lw=1.2)
    axes.plot(times.years, middle, "o", color=BLUE, ms=4, label="realised")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="year", ylabel=f"density (animals {fit.units.density})", ylim=(0, None))
    axes.set_title(
        f"{percent(row['q50'])} a year ({percent(row['q025'])} to {percent(row['q975'])}); "
        f"the chance of decline is {chance(row['decline'])}"
    )
    handles, labels = axes.get_legend_handles_labels()
    axes.legend(handles[-2:], labels[-2:], ncols=2, loc="lower left")
    return figure


def _series(axes: Axes, years: np.ndarray, intervals: np.ndarray, places: int) -> None:
    low, middle, high = intervals
    axes.plot(years, middle, color=RUST, label="expected")
    axes.fill_between(years, low, high, color=RUST, alpha=0.2 / places**0.5, lw=0)
