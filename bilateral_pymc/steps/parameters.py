"""The step method for the continuous parameters that a survey depends on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform
from pymc.step_methods.compound import Competence
from pytensor.graph import Variable

from ..errors import ModelError
from ..model.variables import Sexes, SurveyVariable
from .elliptical import Reference, elliptical_slice
from .kernels import kernel
from .kernels.centres import update_centres
from .kernels.collapsed import log_collapsed, reweigh
from .kernels.presence import update_presence
from .latent import IMPOSSIBLE_START, SurveyStep
from .target import Point

BLOCK = 16  # a variable longer than this, such as a random effect, moves in pieces of this size
WARM_UP = 12  # passes over single coordinates before the first draw


class ParameterStep(SurveyStep):
    """Elliptical slice moves on the parameters, with every z and x summed out.

    Summing them out frees psi and sigma from the unrecorded animals. Tuning fits the reference
    distribution of each block; after that the step is a fixed, exact Markov kernel.
    """

    name = "parameters"
    stats_dtypes_shapes = {"evaluations": (np.int64, [])}  # noqa: RUF012

    def __init__(
        self, vars: Sequence[Variable], model: pm.Model | None = None, **kwargs: Any
    ) -> None:
        super().__init__(vars, model, **kwargs)
        model = pm.modelcontext(model)
        self.names = tuple(variable.name for variable in self.vars)
        self.logged = np.zeros(len(self.target.vector), bool)
        small, self.blocks = [], []
        for variable in self.vars:
            place = self.target.layout[variable.name][0]
            self.logged[place] = _moves_by_logarithm(model, model.values_to_rvs[variable])
            index = np.arange(place.start, place.stop)
            if len(index) > BLOCK:
                self.blocks += np.array_split(index, -(-len(index) // BLOCK))
            else:
                small.append(index)
        if small:
            self.blocks.insert(0, np.concatenate(small))
        self.setup_chain(self.rng, 0, 0)

    @staticmethod
    def competence(var: Variable, has_grad: bool) -> Competence:
        """Claim the continuous variables that a survey's parameters are made from."""
        ours = getattr(var.tag, "drives_survey", False) and var.dtype == "float64"
        if ours and not isinstance(var.owner.op, SurveyVariable):
            return Competence.IDEAL
        return Competence.INCOMPATIBLE

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        """Start a chain with no tuning."""
        super().setup_chain(rng, tune, draws)
        self.tune, self.tune_steps = tune > 0, tune
        self.history: list[np.ndarray] = []
        self.references: list[Reference] = []
        self.next_fit = 0
        self.evaluations = 0

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        """Update the point."""
        target = self.target
        self.evaluations = 0
        if not self.references:
            self._start(point)
        elif not target.load(point):
            raise ModelError(IMPOSSIBLE_START)
        for stretch in PLAN:
            self._move(self.blocks[0], self.references[0], stretch)
        for block, reference in zip(self.blocks[1:], self.references[1:], strict=True):
            self._move(block, reference, stretch=False)
        if self.tune:
            self.history.append(_to_position(target.vector, self.logged)[0])
            if len(self.history) >= self.next_fit:
                self._adapt()
        for term in target.terms:
            update_presence(term.data, term.values, term.state, self.rng, False)
        return target.store(point, self.names), [{"evaluations": self.evaluations}]

    def _start(self, point: Point) -> None:
        """Scatter the chain from PyMC's common start, then find the scale of each coordinate."""
        for spread in [*0.5 ** np.arange(40), 0.0]:
            jitter = {n: self.rng.uniform(-spread, spread, point[n].shape) for n in self.names}
            if self.target.load(point | {n: point[n] + jitter[n] for n in self.names}):
                break
        else:
            raise ModelError(IMPOSSIBLE_START)
        one = np.ones((1, 1))
        for _ in range(WARM_UP):
            for i in self.blocks[0]:
                # Centring on the current point is not exact, and serves only to find a start.
                here = _to_position(self.target.vector, self.logged)[0][[i]]
                self._move(np.array([i]), Reference(here, one, one), stretch=False)
            for term in self.target.terms:
                update_centres(term.data, term.values, term.state, self.rng)
            self.history.append(_to_position(self.target.vector, self.logged)[0])
        self._adapt()
        self.references[1:] = [
            Reference(self.history[-1][b], np.eye(len(b)), np.eye(len(b))) for b in self.blocks[1:]
        ]

    def _adapt(self) -> None:
        n = len(self.history)
        recent = np.array(self.history[n // 3 :])
        self.references = [Reference.fit(recent[:, block]) for block in self.blocks]
        self.next_fit = min(n + max(15, n // 5), self.tune_steps + WARM_UP)

    def _move(self, block: np.ndarray, reference: Reference, stretch: bool) -> None:
        target, terms = self.target, self.target.terms
        position, log_jacobian = _to_position(target.vector, self.logged)
        current = log_jacobian + target.log_rest
        current += sum(log_collapsed(t.data, t.values, t.state) for t in terms)
        offers = [(np.empty_like(t.state.s), np.empty_like(t.state.weights)) for t in terms]
        start, last = position[block], []

        def density(proposal: np.ndarray) -> float:
            position[block] = proposal
            vector, total = _to_vector(position, self.logged)
            if total == -np.inf:
                return total
            log_rest, *values = target.function(vector)
            last[:] = vector, float(log_rest), values
            total += last[1]
            self.evaluations += 1
            for term, new, offer in zip(terms, values, offers, strict=True):
                if total > -np.inf:
                    old = term.values if stretch else new
                    total += reweigh(term.data, new, term.state, old, *offer)
            return total

        if elliptical_slice(start, current, density, reference, self.rng):
            target.vector, target.log_rest, values = last
            for term, new, (s, weights) in zip(terms, values, offers, strict=True):
                term.values, term.state = new, term.state._replace(s=s, weights=weights)


PLAN = [True, True, False]


def _moves_by_logarithm(model: pm.Model, rv: Variable) -> bool:
    """Whether a variable on a logit scale should move on a log scale instead.

    The data pin down products such as ``psi * p0 * phi * sigma ** 2``, and ridges along which a
    product is constant are straight in logarithms. A sex ratio is best left as log odds.
    """
    if any(isinstance(v.owner.op, Sexes) and v.owner.inputs[-1] is rv for v in model.free_RVs):
        return False
    transform = model.rvs_to_transforms[rv]
    if isinstance(transform, IntervalTransform):
        return all(bound is not None for bound in transform.args_fn(*rv.owner.inputs))
    return isinstance(transform, LogOddsTransform)


@kernel
def _to_position(vector: np.ndarray, logged: np.ndarray) -> tuple[np.ndarray, float]:
    """Turn log odds into logarithms; also return the log Jacobian of the way back."""
    position, log_jacobian = vector.copy(), 0.0
    for i in range(len(vector)):
        if logged[i]:
            position[i] = -np.logaddexp(0.0, -vector[i])
            log_jacobian += vector[i] - position[i]
    return position, log_jacobian


@kernel
def _to_vector(position: np.ndarray, logged: np.ndarray) -> tuple[np.ndarray, float]:
    """Undo `_to_position`. The log Jacobian is -inf outside the support."""
    vector, log_jacobian = position.copy(), 0.0
    for i in range(len(vector)):
        if logged[i]:
            if position[i] >= 0:
                return vector, -np.inf
            vector[i] = position[i] - np.log(-np.expm1(position[i]))
            log_jacobian += vector[i] - position[i]
    return vector, log_jacobian
