"""Moves along an ellipse drawn from a fitted Student t (Nishihara, Murray and Adams 2014).

The ellipse passes through the current point, at angle 0, and a draw from the t, at a right angle.
Where the t fits the posterior, the far point is accepted and the chain forgets its past in one
evaluation. No move needs a gradient.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Density = Callable[[np.ndarray], float]
DEGREES = 5.0


class Reference(NamedTuple):
    """A multivariate t: its centre, a Cholesky factor of its scale, and that factor's inverse."""

    centre: np.ndarray
    factor: np.ndarray
    whiten: np.ndarray

    @classmethod
    def round(cls, centre: np.ndarray, width: float) -> "Reference":
        """Return a t with the same scale in every direction."""
        return cls(centre, np.eye(len(centre)) * width, np.eye(len(centre)) / width)

    @classmethod
    def fit(cls, draws: np.ndarray, correlated: bool) -> "Reference":
        """Fit draws of shape (n, d), with correlations shrunk while n is small against d."""
        n, d = draws.shape
        covariance = np.atleast_2d(np.cov(draws.T))
        variance = np.diag(covariance) + 1e-24 * (1 + draws.mean(axis=0) ** 2)
        trust = n**2 / (n**2 + 2 * d**2) if correlated else 0.0
        scale = 0.8 * (trust * covariance + (1 - trust) * np.diag(variance))
        factor = np.linalg.cholesky(scale)
        return cls(draws.mean(axis=0), factor, np.linalg.inv(factor))


class Ellipse:
    """A random ellipse through `position`, and a slice level under its `log_density`.

    The t is a mixture of normals, and the ellipse comes from one whose scale suits `position`. In
    a tail that scale is wide, and the chain would linger there. With `afresh` the scale ignores
    `position`: only the right angle is then valid, and it is an independence proposal.
    """

    def __init__(
        self,
        position: np.ndarray,
        log_density: float,
        reference: Reference,
        rng: np.random.Generator,
        afresh: bool,
    ) -> None:
        self.rng, self.centre, self.d = rng, reference.centre, len(position)
        self.offset = position - reference.centre
        white = reference.whiten @ self.offset
        old = float(white @ white)
        squares, degrees = (DEGREES, DEGREES) if afresh else (DEGREES + old, DEGREES + self.d)
        noise = rng.standard_normal(self.d) * math.sqrt(squares / rng.chisquare(degrees))
        self.direction = reference.factor @ noise
        self.squares = old, 2 * float(white @ noise), float(noise @ noise)
        self.level = log_density - self._log_reference(1.0, 0.0) - rng.standard_exponential()

    def _log_reference(self, cos: float, sin: float) -> float:
        old, cross, new = self.squares
        squared = old * cos**2 + cross * cos * sin + new * sin**2
        return -(DEGREES + self.d) / 2 * math.log1p(squared / DEGREES)

    def jump(self, density: Density, angle: float) -> bool:
        """Say whether the Metropolis rule accepts the point at `angle`."""
        cos, sin = math.cos(angle), math.sin(angle)
        point = self.centre + cos * self.offset + sin * self.direction
        return density(point) - self._log_reference(cos, sin) > self.level

    def slice(self, density: Density) -> bool:
        """Shrink a bracket until `density` was last called at an accepted point.

        This always moves, however badly the t fits, unless rounding closes the bracket.
        """
        angle = 2 * math.pi * self.rng.random()
        low, high = angle - 2 * math.pi, angle
        while high - low > 1e-12:
            if self.jump(density, angle):
                return True
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * self.rng.random()
        return False
