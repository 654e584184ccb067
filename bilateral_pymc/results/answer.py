"""The answer in a few lines: how many animals, how that is changing, and how sure it is."""

import textwrap

import pandas as pd

from ..survey.findings import under_level
from ..wording import NAME_UNITS, number
from .headline import Headline, headline_of
from .printing import chance
from .regions import Within
from .trends import trend_of
from .whole import NotInThisFit, WholeFit, row_name

COUNTS = ("N", "expected_N", "density", "expected_density")


def figures_of(row: pd.Series, headline: Headline) -> list[str]:
    """Word a row's estimate and the ends of its interval; in whole animals if it counts them."""
    counts = row["parameter"].removeprefix("expected_").startswith("N")
    word = "{:,.0f}".format if counts else number
    return [word(row[column]) for column in (headline.column, "q025", "q975")]


def percent(value: float) -> str:
    """Word a change in percent, with its sign."""
    return f"{value:+z,.{int(abs(value) < 99.95)}f}%"


def by_session(fit: WholeFit, table: pd.DataFrame, headline: Headline) -> pd.DataFrame:
    """Word a `summary` or `abundance` table with a row for each session that it has."""
    rows: dict[str, dict[str, str]] = {}
    for session, part in fit.parts.items():
        for quantity in COUNTS:
            if (name := row_name(quantity, session)) in table.index:
                row, own = table.loc[name], rows.setdefault(session, {})
                area = number(row.get("area", part.spec.space.area))
                if own.setdefault("area", area) != area:
                    own["area"] = f"{own['area'].split()[0]} ({area} for expected)"
                own[quantity.replace("_", " ")] = "{} ({} to {})".format(*figures_of(row, headline))
    worded = pd.DataFrame.from_dict(rows, "index").fillna("–")
    return worded.rename(columns={"area": f"area ({fit.units.area})"})


def trend_sentence(fit: WholeFit) -> str:
    """Say what the trend is, or why there is none."""
    try:
        row = trend_of(fit).iloc[0]
    except NotInThisFit as reason:
        return str(reason)
    return (
        f"The trend in density is {percent(row['q50'])} a year (95% interval "
        f"{percent(row['q025'])} to {percent(row['q975'])}), and the chance of decline is "
        f"{chance(row['decline'])}. This is {row['method']}."
    )


def answer(fit: WholeFit, whole: pd.DataFrame, within: Within | None = None) -> str:
    """Say how many animals a `whole` summary has, and any region `within` it, and how surely."""
    headline = headline_of(fit)
    if fit.sessions:
        lines = _of_sessions(fit, "each session's state space", whole, headline)
        lines += ["", textwrap.fill(trend_sentence(fit), 100)] * (len(fit.sessions) > 1)
        if within:
            lines += [
                "",
                *_of_sessions(fit, "the region", within.table, headline_of(fit, within.table)),
            ]
    else:
        lines = _of_a_survey(fit, "state space", whole, fit.first.spec.space.area, headline)
        for area, rows in within.table.groupby(_same_area(within), sort=False) if within else ():
            place = "part of the region within it" if "N" in rows.index else "region's habitat"
            lines += _of_a_survey(fit, place, rows, area, headline_of(fit, within and within.table))
    lines += [under_level("caution", text) for text in (within.cautions if within else ())]
    return "\n".join(lines if fit.first.survey.units else [*lines, NAME_UNITS])


def _same_area(within: Within) -> pd.Series:
    return within.table["area"].map(lambda area: float(f"{area:.5g}"))


def _of_a_survey(
    fit: WholeFit, place: str, table: pd.DataFrame, area: float, headline: Headline
) -> list[str]:
    names = [name for name in COUNTS if name in table.index]
    lines = [f"In the {place} ({number(area)} {fit.units.area}):"]
    for name in names:
        estimate, low, high = figures_of(table.loc[name], headline)
        unit = "animals" if name.endswith("N") else fit.units.density
        label = name.replace("_", " ").ljust(max(map(len, names)))
        lines.append(f"  {label}  {estimate} {unit} (95% interval {low} to {high})")
    return [*lines, f"  {headline.sentence}"]


def _of_sessions(fit: WholeFit, place: str, table: pd.DataFrame, headline: Headline) -> list[str]:
    heading = f"In {place}, with 95% intervals. Density is {fit.units.density}."
    return [heading, headline.sentence, "", by_session(fit, table, headline).to_string()]
