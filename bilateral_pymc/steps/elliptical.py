"""Elliptical slice sampling about a fitted Student t (Nishihara, Murray and Adams 2014).

Where the t fits, the first proposal is accepted and is nearly independent of the last draw. Where
it does not, the bracket shrinks to a local move. There is no step size and no gradient.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

DEGREES = 6.0


class Reference(NamedTuple):
    """A multivariate t: its centre, a Cholesky factor of its scale, and that factor's inverse."""

    centre: np.ndarray
    factor: np.ndarray
    whiten: np.ndarray

    @classmethod
    def fit(cls, draws: np.ndarray) -> "Reference":
        """Fit draws of shape (n, d), with correlations shrunk while n is small against d."""
        n, d = draws.shape
        covariance = np.atleast_2d(np.cov(draws.T))
        variance = np.diag(covariance) + 1e-12 * (1 + draws.mean(axis=0) ** 2)
        trust = n**2 / (n**2 + 10 * d**2)
        factor = np.linalg.cholesky(trust * covariance + (1 - trust) * np.diag(variance))
        return cls(draws.mean(axis=0), factor, np.linalg.inv(factor))


def elliptical_slice(
    position: np.ndarray,
    log_density: float,
    density: Callable[[np.ndarray], float],
    reference: Reference,
    rng: np.random.Generator,
) -> bool:
    """Make one move from `position`, where `density` is `log_density`.

    Returns
    -------
    bool
        True if the chain moves to the point that `density` was last called with. False only if
        rounding closed the bracket, and the chain stays.
    """
    d = len(position)
    offset = position - reference.centre
    white = reference.whiten @ offset
    old = float(white @ white)
    noise = rng.standard_normal(d) * math.sqrt((DEGREES + old) / rng.chisquare(DEGREES + d))
    cross, new, direction = float(white @ noise), float(noise @ noise), reference.factor @ noise

    def log_reference(squared: float) -> float:
        return -(DEGREES + d) / 2 * math.log1p(squared / DEGREES)

    level = log_density - log_reference(old) - rng.standard_exponential()
    angle = 2 * math.pi * rng.random()
    low, high = angle - 2 * math.pi, angle
    while high - low > 1e-12:
        cos, sin = math.cos(angle), math.sin(angle)
        squared = old * cos**2 + 2 * cross * cos * sin + new * sin**2
        if (
            density(reference.centre + cos * offset + sin * direction) - log_reference(squared)
            > level
        ):
            return True
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return False
