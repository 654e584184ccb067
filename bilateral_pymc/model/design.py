"""A survey's design, reduced to groups of station-occasions that behave alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..survey import Survey
from .observation import Decline, Observation


@dataclass(frozen=True, eq=False)
class Design:
    """Where and when the cameras ran, and how they record.

    Station-occasions that share a station, a camera count and a covariate row form a group. The
    likelihood works on groups, so its cost does not grow with the number of occasions.

    Attributes
    ----------
    survey : Survey
    observation : Observation
    decline : Decline
    rows : numpy.ndarray, shape (K, J)
        The covariate row, 0 to R - 1, of each station-occasion.
    """

    survey: Survey
    observation: Observation
    decline: Decline
    rows: np.ndarray

    @cached_property
    def xy(self) -> np.ndarray:
        """Station coordinates in reported units, shape (K, 2)."""
        xy = self.survey.stations[["x", "y"]].to_numpy(float) * self.survey.scale
        return np.ascontiguousarray(xy)

    @cached_property
    def cameras(self) -> np.ndarray:
        """Working cameras, shape (K, J). Without flanks, any working station counts as a pair."""
        effort = self.survey.effort.astype(np.int64)
        return effort if self.survey.has_flanks else 2 * np.sign(effort)

    @cached_property
    def slots(self) -> np.ndarray:
        """Each working station-occasion's place along the middle axis of `rates`, shape (K, J)."""
        return 2 * self.rows + np.maximum(self.cameras - 1, 0)

    @cached_property
    def groups(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Station, slot and trials of each group (G,), and each cell's group (K, J; -1 if off)."""
        station, occasion = np.nonzero(self.cameras)
        width = int(self.slots.max()) + 1
        keys, member, size = np.unique(
            station * width + self.slots[station, occasion], return_inverse=True, return_counts=True
        )
        of_cell = np.full(self.cameras.shape, -1)
        of_cell[station, occasion] = member
        return keys // width, keys % width, size * float(len(self.observation.channels)), of_cell

    def rates(self, p0: Any, phi: Any) -> tuple[Any, Any]:
        """Return the double and single rates for one and two cameras.

        Parameters
        ----------
        p0, phi : array or tensor, shape (sexes, R)

        Returns
        -------
        double, single : array or tensor, shape (sexes, R, 2)
            Stacked on a last axis and reshaped to (sexes, 2 R, 2), these are the ``rates`` that
            the likelihood, the kernels and the simulator take.
        """
        return self.observation.rates(p0[..., None], phi[..., None], np.array([1.0, 2.0]))
