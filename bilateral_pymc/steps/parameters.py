"""The step method for the continuous parameters that a survey depends on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import Competence
from pytensor.graph import Variable

from ..errors import ModelError
from ..model.variables import SurveyVariable
from .elliptical import Ellipse, Reference
from .kernels import prepare
from .kernels.centres import update_centres
from .kernels.collapsed import log_collapsed, reweigh
from .kernels.presence import redraw
from .latent import IMPOSSIBLE_START, SurveyStep
from .scales import scales_for, to_position, to_vector
from .target import Point

PIECE, MAX_PIECES = 16, 12  # a long variable, such as a random effect, moves in pieces
WARM_UP = 6  # passes over single coordinates before the first draw
ACCEPTANCE = 0.3  # that tuning seeks for jumps, unless a right angle already achieves more
SEARCH = 100  # tuning moves spent finding the posterior before the reference is trusted

# How to move, whether to stretch the centres with sigma, and how often. Draws afresh and jumps cost
# one evaluation, and do well where the reference fits; slices cope where it does not. Stretching
# suits animals with few records, and not stretching suits centres near a boundary.
MOVES = (
    ("afresh", True, 1.0),
    ("afresh", True, 1.0),
    ("jump", True, 1.0),
    ("slice", True, 0.6),
    ("slice", False, 0.4),
)
SEARCH_MOVES = (("slice", True, 1.0), ("slice", False, 1.0))


@dataclass
class Block:
    """Coordinates that move together, and what tuning has learnt about them."""

    index: np.ndarray
    reference: Reference
    angle: float = 1.0


class ParameterStep(SurveyStep):
    """Elliptical moves on the parameters, with every z and x summed out.

    Summing them out frees psi and sigma from the unrecorded animals. Tuning fits each block's
    reference distribution; after that the step is a fixed Markov kernel.
    """

    name = "parameters"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"evaluations": (np.int64, [])}

    def __init__(
        self, vars: Sequence[Variable], model: pm.Model | None = None, **kwargs: Any
    ) -> None:
        super().__init__(vars, model, **kwargs)
        model = pm.modelcontext(model)
        self.names = tuple(variable.name for variable in self.vars)
        self.scales = scales_for(model, self.target, self.vars)
        self.main, self.pieces = np.zeros(0, int), []
        for variable in self.vars:
            place = self.target.layout[variable.name][0]
            index = np.arange(place.start, place.stop)
            if len(index) > PIECE:
                self.pieces += np.array_split(index, min(-(-len(index) // PIECE), MAX_PIECES))
            else:
                self.main = np.append(self.main, index)
        if not len(self.main):
            self.main = self.pieces.pop()
        self.setup_chain(self.rng, 0, 0)
        term = self.target.terms[0]
        prepare(redraw, term.data, term.values, term.state, self.rng)
        prepare(log_collapsed, term.data, term.values, term.state)
        to_vector(self._position(), self.scales)

    @staticmethod
    def competence(var: Variable, has_grad: bool) -> Competence:
        """Claim the continuous variables that a survey's parameters are made from."""
        ours = getattr(var.tag, "drives_survey", False) and var.dtype == "float64"
        if ours and not isinstance(var.owner.op, SurveyVariable):
            return Competence.IDEAL
        return Competence.INCOMPATIBLE

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        """Start a chain that has learnt nothing."""
        super().setup_chain(rng, tune, draws)
        self.tune = tune > 0
        self.haste = min(math.ceil(3 * SEARCH / max(tune, 1)), 5)  # a short tuning works harder
        self.blocks: list[Block] = []
        self.history: list[np.ndarray] = []
        self.next_fit = self.evaluations = 0

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        """Update the point."""
        self.evaluations = 0
        if not self.blocks:
            self._start(point)
        elif not self.target.load(point):
            raise ModelError(IMPOSSIBLE_START)
        main, *pieces = self.blocks
        for _ in range(max(len(main.index) // 5, self.haste if self.tune else 1)):
            searching = self.tune and len(self.history) < SEARCH
            if searching:
                widths = 3 * np.linalg.norm(main.reference.factor, axis=1) + 0.03
                for i in self.rng.permutation(len(widths))[:3]:
                    self._explore(main.index[i], widths[i])
            for how, stretch, chance in SEARCH_MOVES if searching else MOVES:
                if self.rng.random() < chance:
                    self._move(main, how, stretch)
            if self.tune:
                self.history.append(self._position())
        for piece in pieces:
            self._move(piece, "jump", stretch=False)
        if self.tune and len(self.history) >= self.next_fit:
            self._fit(self.blocks if len(self.history) > 2 * SEARCH else [main])
        for term in self.target.terms:
            redraw(term.data, term.values, term.state, self.rng)
        return self.target.store(point, self.names), [{"evaluations": self.evaluations}]

    def _position(self) -> np.ndarray:
        return to_position(self.target.vector, self.scales)[0]

    def _start(self, point: Point) -> None:
        """Scatter the chain from PyMC's common start, then find the scale of each coordinate."""
        for spread in [*0.5 ** np.arange(40), 0.0]:
            jitter = {n: self.rng.uniform(-spread, spread, point[n].shape) for n in self.names}
            if self.target.load(point | {n: point[n] + jitter[n] for n in self.names}):
                break
        else:
            raise ModelError(IMPOSSIBLE_START)
        for _ in range(WARM_UP):
            for i in self.main:
                self._explore(i, 1.0)
            for term in self.target.terms:
                update_centres(term.data, term.values, term.state, self.rng)
            self.history.append(self._position())
        given = to_position(self.target.flatten(point), self.scales)[0]
        self.blocks = [Block(i, Reference.round(given[i], 1.0)) for i in (self.main, *self.pieces)]
        self._fit(self.blocks[:1])

    def _explore(self, coordinate: int, width: float) -> None:
        """Move one coordinate about where it is now. That is not exact, so only tuning does it."""
        index = np.array([coordinate])
        block = Block(index, Reference.round(self._position()[index], width))
        self._move(block, "slice", stretch=self.rng.random() < 0.5)

    def _fit(self, blocks: list[Block]) -> None:
        n = len(self.history)
        recent = np.array(self.history[min(n // 2, SEARCH + n // 10) :])
        for block in blocks:
            block.reference = Reference.fit(recent[:, block.index], block is self.blocks[0])
        self.next_fit = n + max(5, n // 12)

    def _move(self, block: Block, how: str, stretch: bool) -> None:
        target, terms = self.target, self.target.terms
        position, current = to_position(target.vector, self.scales)
        current += target.log_rest + sum(log_collapsed(t.data, t.values, t.state) for t in terms)
        offers = [(np.empty_like(t.state.s), np.empty_like(t.state.weights)) for t in terms]
        last: list[Any] = []

        def density(proposal: np.ndarray) -> float:
            position[block.index] = proposal
            vector, total = to_vector(position, self.scales)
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
            return total if total < np.inf else -np.inf

        ellipse = Ellipse(
            position[block.index], current, block.reference, self.rng, how == "afresh"
        )
        if how == "slice":
            moved = ellipse.slice(density)
        else:
            moved = ellipse.jump(density, block.angle if how == "jump" else math.pi / 2)
        if how == "jump" and self.tune:
            block.angle = min(block.angle * math.exp(0.05 * (moved - ACCEPTANCE)), math.pi / 2)
        if moved:
            target.vector, target.log_rest, values = last
            for term, new, (s, weights) in zip(terms, values, offers, strict=True):
                term.values, term.state = new, term.state._replace(s=s, weights=weights)
