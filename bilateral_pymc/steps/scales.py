"""The coordinates in which `ParameterStep` moves.

The data pin down products, such as ``psi * theta * p0 * phi * sigma_male ** 2``. The ridges along
which a product is constant are straight in logarithms, and bent in PyMC's log odds. So a bounded
variable moves as its logarithm, but for two: theta keeps its log odds, and psi moves as
``log(psi * theta)``. Those two are linear in the logarithms of each sex's share of the candidates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform
from pytensor.graph import Variable

from .kernels import kernel
from .target import Target, psi_and_theta, surveys_in


class Scales(NamedTuple):
    """Which entries of a `Target`'s vector move as logarithms, and which times a sex ratio."""

    logged: np.ndarray  # (n,) bool
    ratio: np.ndarray  # (n,) where the entry's theta is, or -1


def scales_for(model: pm.Model, target: Target, variables: Sequence[Variable]) -> Scales:
    """Choose the coordinates for the given value variables."""
    scales = Scales(np.zeros(len(target.vector), bool), np.full(len(target.vector), -1))
    places = {
        rv: target.layout[value.name][0]
        for value in variables
        if _is_bounded(model, rv := model.values_to_rvs[value])
    }
    for place in places.values():
        scales.logged[place] = True
    for psi, theta in map(psi_and_theta, surveys_in(model)):
        if theta in places and theta is not psi:
            scales.logged[places[theta]] = False
            if psi in places:
                scales.ratio[places[psi]] = places[theta].start
    return scales


def _is_bounded(model: pm.Model, rv: Variable) -> bool:
    transform = model.rvs_to_transforms[rv]
    if isinstance(transform, IntervalTransform):
        return all(bound is not None for bound in transform.args_fn(*rv.owner.inputs))
    return isinstance(transform, LogOddsTransform)


@kernel
def to_position(vector: np.ndarray, scales: Scales) -> tuple[np.ndarray, float]:
    """Return a vector's coordinates, and the log Jacobian of the way back."""
    position, log_jacobian = vector.copy(), 0.0
    for i in range(len(vector)):
        if scales.logged[i]:
            position[i] = -np.logaddexp(0.0, -vector[i])
            log_jacobian += vector[i] - position[i]
            if scales.ratio[i] >= 0:
                position[i] -= np.logaddexp(0.0, -vector[scales.ratio[i]])
    return position, log_jacobian


@kernel
def to_vector(position: np.ndarray, scales: Scales) -> tuple[np.ndarray, float]:
    """Undo `to_position`. The log Jacobian is -inf outside the support."""
    vector, log_jacobian = position.copy(), 0.0
    for i in range(len(vector)):
        if scales.logged[i]:
            logarithm = position[i]
            if scales.ratio[i] >= 0:
                logarithm += np.logaddexp(0.0, -position[scales.ratio[i]])
            if logarithm >= 0:
                return vector, -np.inf
            vector[i] = logarithm - np.log(-np.expm1(logarithm))
            log_jacobian += vector[i] - logarithm
    return vector, log_jacobian
