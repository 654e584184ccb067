"""A formula's terms, as learnt from the data. Whatever uses a formula goes through this."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import ModelError
from .formula import Formula


@dataclass(frozen=True, eq=False)
class Basis:
    """The design matrix of one formula, with k terms beside the intercept.

    Attributes
    ----------
    formula : Formula
    frame : pandas.DataFrame
        The n rows of covariates at which the model needs the parameter.
    weights : numpy.ndarray, shape (n,)
        Each row's weight in "the average covariates".
    terms : pandas.DataFrame, shape (n, k)
    mean : numpy.ndarray, shape (k,)
    spread : numpy.ndarray, shape (k, k)
        Turns independent coefficients of standardised terms into those of `terms`.
    learnt : formulaic.ModelSpec or None
    """

    formula: Formula
    frame: pd.DataFrame
    weights: np.ndarray
    terms: pd.DataFrame
    mean: np.ndarray
    spread: np.ndarray
    learnt: Any = None

    @classmethod
    def of(
        cls, formula: Formula, frame: pd.DataFrame, counts: np.ndarray, weights: np.ndarray
    ) -> "Basis":
        """Learn a formula from `frame`, whose rows stand for `counts` observations each."""
        if not formula.columns:
            return cls(formula, frame, weights, frame[[]], np.zeros(0), np.zeros((0, 0)))
        for name in sorted(formula.columns):
            if frame[name].nunique() == 1:
                raise ModelError(
                    f"{name!r} is {frame[name].iloc[0]} wherever the formula for "
                    f"{formula.parameter} is used, so its effect cannot be estimated. Drop it."
                )
        terms, learnt = _learn(formula, frame, counts, full_rank=True)
        _check_terms(formula, terms)
        mean = weights @ terms.to_numpy() / weights.sum()
        spread = np.diag(1 / _scales(terms, counts))
        if learnt.factor_contrasts:
            spread = _even_spread(formula, frame, counts, terms)
        return cls(formula, frame, weights, terms, mean, spread, learnt)

    @property
    def centred(self) -> np.ndarray:
        """The terms less their means, shape (n, k)."""
        return np.ascontiguousarray(self.terms.to_numpy(float) - self.mean)

    @property
    def references(self) -> dict[str, str]:
        """The level of each factor from which the coefficients of its other levels are measured."""
        names, found = " ".join(self.terms.columns), {}
        for factor, state in self.learnt.factor_contrasts.items() if self.learnt else ():
            absent = [level for level in state.levels if f"{factor}[T.{level}]" not in names]
            if len(absent) == 1:
                found[str(factor)] = str(absent[0])
        return found

    def at(self, frame: pd.DataFrame) -> np.ndarray:
        """Return the centred terms at other covariates, shape (rows, k)."""
        if not len(self.mean):
            return np.zeros((len(frame), 0))
        import formulaic

        for name in sorted(self.formula.columns):
            is_text = not pd.api.types.is_numeric_dtype(self.frame[name])
            if is_text and (new := set(frame[name]) - set(self.frame[name])):
                raise ModelError(
                    f"The fit knows nothing of places where {name!r} is {new.pop()!r}."
                )
        try:
            with np.errstate(all="ignore"):
                built = self.learnt.get_model_matrix(frame, context={})
        except (formulaic.errors.FormulaicError, ValueError) as error:
            raise ModelError(
                f"The formula for {self.formula.parameter} cannot be carried to those "
                f"covariates: {error}"
            ) from None
        return pd.DataFrame(built)[self.terms.columns].to_numpy(float) - self.mean


def _learn(
    formula: Formula, frame: pd.DataFrame, counts: np.ndarray, full_rank: bool
) -> tuple[pd.DataFrame, Any]:
    import formulaic  # slow to load, and most fits have no formula

    # Transforms such as scale() and bs() learn from the data, so show them every observation.
    seen = frame[sorted(formula.columns)].loc[frame.index.repeat(counts)].reset_index(drop=True)
    try:
        with np.errstate(all="ignore"):
            built = formulaic.model_matrix(
                formula.fixed, seen, context={}, na_action="ignore", ensure_full_rank=full_rank
            )
    except formulaic.errors.FormulaicError as error:
        raise ModelError(f"In the formula for {formula.parameter}: {error}") from None
    terms = pd.DataFrame(built).iloc[np.cumsum(counts) - 1].drop(columns="Intercept")
    return terms.astype(float).reset_index(drop=True), built.model_spec


def _scales(terms: pd.DataFrame, counts: np.ndarray) -> np.ndarray:
    """Return each term's SD or, for one with two values, their difference."""
    values = terms.to_numpy()
    sd = np.sqrt(counts @ (values - counts @ values / counts.sum()) ** 2 / counts.sum())
    return np.where(terms.nunique() == 2, np.ptp(values, axis=0), sd)


def _even_spread(
    formula: Formula, frame: pd.DataFrame, counts: np.ndarray, terms: pd.DataFrame
) -> np.ndarray:
    """Return the `spread` under which no level of a factor is special.

    Every level gets an independent effect, scaled so that any two differ by one standard unit.
    """
    every, learnt = _learn(formula, frame, counts, full_rank=False)
    scales = pd.Series(_scales(every, counts), every.columns)
    for term, columns in learnt.term_indices.items():
        if any(factor in learnt.factor_contrasts for factor in term.factors):
            scales[[learnt.column_names[column] for column in columns]] *= np.sqrt(2)
    effects = (every / scales).loc[:, scales > 0].to_numpy()
    sizes = _scales(terms, counts)
    standard = np.column_stack([np.ones(len(terms)), (terms - terms.mean()) / sizes])
    as_terms = np.linalg.lstsq(standard, effects)[0][1:]
    return np.linalg.cholesky(as_terms @ as_terms.T) / sizes[:, None]


def _check_terms(formula: Formula, terms: pd.DataFrame) -> None:
    """Refuse a term that is not finite, or that the intercept and earlier terms determine."""
    basis, distinct = np.ones((0, 1)), terms.drop_duplicates()
    for position, (name, values) in enumerate(distinct.items()):
        where = f"The term {name!r} in the formula for {formula.parameter}"
        if not np.isfinite(values).all():
            raise ModelError(f"{where} is not finite everywhere. Check its transformation.")
        if values.nunique() == 1:
            raise ModelError(f"{where} is constant. Drop it.")
        column = ((values - values.mean()) / values.std()).to_numpy()
        basis = basis if position else np.ones((len(column), 1))
        fit = np.linalg.lstsq(basis, column)[0]
        if np.abs(column - basis @ fit).max() < 1e-7:
            twins = ", ".join(map(repr, terms.columns[:position][np.abs(fit[1:]) > 1e-7]))
            raise ModelError(f"{where} is collinear with {twins}. Drop one of them.")
        basis = np.column_stack([basis, column])
