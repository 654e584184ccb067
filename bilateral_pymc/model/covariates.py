"""Formulas, and the distinct covariate rows and design matrices that they lead to."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import ModelError
from ..survey import SEXES, Survey

_RANDOM = re.compile(r"\(\s*1\s*\|\s*`?([^()`]+?)`?\s*\)")
_POWER = re.compile(r"(\w+)\s*(?:\^|\*\*)\s*(\d+)")


@dataclass(frozen=True)
class Formula:
    """A parsed formula for one parameter.

    Attributes
    ----------
    parameter : str
    fixed : str
        The formula without its random effects.
    groups : tuple of str
        The columns of its ``(1 | column)`` terms.
    columns : frozenset of str
        Every column that it reads.
    """

    parameter: str
    fixed: str = "1"
    groups: tuple[str, ...] = ()
    columns: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, parameter: str, text: str | None) -> "Formula":
        """Parse text such as ``"~ bait + (1 | station)"``; None means a constant."""
        if text is not None and not isinstance(text, str):
            raise ModelError(
                f"{parameter} takes a formula such as '~ bait', not {text!r}. To fix its value or "
                f"change its prior, use priors={{'{parameter}': ...}}."
            )
        body = (text or "").strip().removeprefix(parameter + " ~").removeprefix("~").strip()
        if body in {"", "1"}:
            return cls(parameter)
        import formulaic  # slow to load, and most fits have no formula

        groups = tuple(dict.fromkeys(_RANDOM.findall(body)))
        fixed = _RANDOM.sub("1", body)
        if "|" in fixed or "~" in fixed:
            raise ModelError(
                f"Cannot read the formula for {parameter}, {text!r}. Write it as '~ a + b', with "
                "any random intercept as '(1 | station)'."
            )
        try:
            parsed = formulaic.Formula(fixed)
        except (formulaic.errors.FormulaicError, SyntaxError) as error:
            reason = str(error).splitlines()[0]
            raise ModelError(
                f"Cannot read the formula for {parameter}, {text!r}: {reason}"
            ) from None
        if "1" not in [str(term) for term in parsed]:  # type: ignore[attr-defined]
            raise ModelError(f"The formula for {parameter} needs its intercept: drop '0' or '-1'.")
        if power := _POWER.search(_outside_brackets(fixed)):
            raise ModelError(
                f"In the formula for {parameter}, {power[0]!r} would mean just {power[1]!r}. "
                f"For a power, write I({power[1]}**{power[2]})."
            )
        factors = [factor for term in parsed for factor in term.factors]  # type: ignore[attr-defined]
        columns = frozenset(groups).union(*map(_columns_of, factors))
        if not columns:
            raise ModelError(f"The formula for {parameter}, {text!r}, names no covariate.")
        return cls(parameter, fixed, groups, columns)


def _outside_brackets(text: str) -> str:
    while (shorter := re.sub(r"\([^()]*\)|\{[^{}]*\}|`[^`]*`", " . ", text)) != text:
        text = shorter
    return text


def _columns_of(factor: Any) -> set[str]:
    """Return the columns that a formulaic factor reads.

    Its own ``required_variables`` misses those inside ``scale()``, and any named like a function.
    """
    if factor.eval_method.value != "python":
        return {factor.expr} if factor.eval_method.value == "lookup" else set()
    quoted = set(re.findall("`([^`]+)`", factor.expr))
    nodes = list(ast.walk(ast.parse(re.sub("`[^`]+`", "np", factor.expr).strip())))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
    return quoted | names - {"np", "contr"}


@dataclass(frozen=True, eq=False)
class Covariates:
    """The distinct covariate rows of a survey's working station-occasions.

    Attributes
    ----------
    table : pandas.DataFrame
        R distinct rows.
    rows : numpy.ndarray, shape (K, J)
        Each station-occasion's row; 0 where no camera worked.
    weights : numpy.ndarray, shape (R,)
        Trap nights in each row.
    """

    table: pd.DataFrame
    rows: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, survey: Survey, formulas: Sequence[Formula]) -> "Covariates":
        """Collect the columns that `formulas` read."""
        station, occasion = np.nonzero(survey.effort)
        rows = np.zeros(survey.effort.shape, int)
        needed = sorted(frozenset().union(*(f.columns for f in formulas)) - {"sex"})
        if not needed:
            return cls(pd.DataFrame(index=range(1)), rows, np.array([len(station)]))
        cells = pd.MultiIndex.from_arrays(
            [survey.stations.index[station], occasion + 1], names=["station", "occasion"]
        )
        table = pd.DataFrame({name: _column(survey, name, cells) for name in needed})
        row = table.groupby(needed, sort=False, observed=True).ngroup().to_numpy()
        rows[station, occasion] = row
        first = np.unique(row, return_index=True)[1]
        return cls(table.iloc[first].reset_index(drop=True), rows, np.bincount(row))

    def frame(self, formula: Formula) -> pd.DataFrame:
        """Return `table` or, if the formula reads sex, a copy for females above one for males."""
        if "sex" not in formula.columns:
            return self.table
        return pd.concat([self.table.assign(sex=sex) for sex in SEXES], ignore_index=True)

    def matrix(self, formula: Formula) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        """Return the fixed terms of each `frame` row, and each term's mean and scale.

        The scale is the SD over trap nights or, for a term with two values, their difference.
        """
        frame = self.frame(formula)
        if not formula.columns:
            return frame[[]], np.zeros(0), np.zeros(0)
        import formulaic

        for name in sorted(formula.columns):
            if frame[name].nunique() == 1:
                raise ModelError(
                    f"{name!r} is {frame[name].iloc[0]} wherever a camera worked, so its effect "
                    f"cannot be estimated. Drop it from the formula for {formula.parameter}."
                )
        # Transforms such as scale() and bs() learn from the data, so show them every trap night.
        weights = np.resize(self.weights, len(frame))
        nights = frame.loc[frame.index.repeat(weights)].reset_index(drop=True)
        try:
            with np.errstate(all="ignore"):
                built = formulaic.model_matrix(
                    formula.fixed, nights, context={}, na_action="ignore"
                )
        except formulaic.errors.FormulaicError as error:
            raise ModelError(f"In the formula for {formula.parameter}: {error}") from None
        terms = pd.DataFrame(built).iloc[np.cumsum(weights) - 1]
        terms = terms.drop(columns="Intercept").astype(float).reset_index(drop=True)
        _check_terms(formula, terms)
        mean = np.average(terms, axis=0, weights=weights) if terms.size else np.zeros(0)
        sd = np.sqrt(weights @ (terms.to_numpy() - mean) ** 2 / weights.sum())
        return terms, mean, np.where(terms.nunique() == 2, terms.max() - terms.min(), sd)


def _column(survey: Survey, name: str, cells: pd.MultiIndex) -> np.ndarray:
    sources = {
        "stations": (survey.stations, cells.get_level_values("station")),
        "occasions": (survey.occasions, cells.get_level_values("occasion")),
        "station_occasions": (survey.station_occasions, cells),
    }
    if name in cells.names:
        return cells.get_level_values(name).to_numpy()
    homes = [source for source, (table, _) in sources.items() if name in table]
    if not homes:
        known = [*cells.names, "sex", *(c for table, _ in sources.values() for c in table)]
        spelled = ", ".join(c if c.isidentifier() else f"`{c}`" for c in known)
        raise ModelError(f"There is no covariate named {name!r}. Choose from: {spelled}.")
    if len(homes) > 1:
        raise ModelError(f"{name!r} is a column of both {' and '.join(homes)}. Rename one.")
    table, index = sources[homes[0]]
    values = table[name].reindex(index)
    if values.isna().any():
        places = values.index[values.isna()].unique()
        shown = ", ".join(map(str, places[:5].tolist())) + (" and more" if len(places) > 5 else "")
        raise ModelError(
            f"The covariate {name!r} is missing in the {homes[0]} table for {shown}, where a "
            "camera worked. Fill it in, or drop it from the formula."
        )
    return values.to_numpy()


def _check_terms(formula: Formula, terms: pd.DataFrame) -> None:
    """Refuse a term that is not finite, or that the intercept and earlier terms determine."""
    basis = np.ones((len(terms), 1))
    for position, (name, values) in enumerate(terms.items()):
        where = f"The term {name!r} in the formula for {formula.parameter}"
        if not np.isfinite(values).all():
            raise ModelError(f"{where} is not finite everywhere. Check its transformation.")
        if values.nunique() == 1:
            raise ModelError(f"{where} is constant. Drop it.")
        column = ((values - values.mean()) / values.std()).to_numpy()
        fit = np.linalg.lstsq(basis, column)[0]
        if np.abs(column - basis @ fit).max() < 1e-7:
            twins = ", ".join(map(repr, terms.columns[:position][np.abs(fit[1:]) > 1e-7]))
            raise ModelError(f"{where} is collinear with {twins}. Drop one of them.")
        basis = np.column_stack([basis, column])
