"""Step methods for a survey's latent variables."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence, StepMethodState
from pymc.util import get_value_vars_from_user_vars
from pytensor.graph import Variable

from ..errors import ModelError
from ..model.variables import Centres, Links, Presence, Sexes
from .kernels import prepare
from .kernels.centres import update_centres
from .kernels.links import update_links
from .kernels.presence import update_presence
from .target import Point, Target

IMPOSSIBLE_START = (
    "The data are impossible at the starting values. Check any fixed parameters, priors and "
    "initvals: p0 and phi must lie strictly between 0 and 1, and sigma above 0."
)


class SurveyStep(BlockedStep):
    """A step on the `Target` that all of a model's survey steps share.

    Each step sums z and x out of its move and redraws those that it touched, so each leaves the
    whole posterior invariant, in any order and beside any other step method.
    """

    _state_class = StepMethodState
    default_tune_steps = 500

    def __init__(
        self, vars: Sequence[Variable], model: pm.Model | None = None, rng: Any = None, **_: Any
    ) -> None:
        model = pm.modelcontext(model)
        self.vars = get_value_vars_from_user_vars(vars, model)
        self.target = Target.of(model)
        self.rng = np.random.default_rng(rng)

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        """Start a chain with its own generator and no memory of the last one."""
        super().setup_chain(rng, tune, draws)
        self.target.forget()


class LatentStep(SurveyStep):
    """A step that runs one kernel on each survey whose variables it was given."""

    samples: ClassVar[tuple[type, ...]]
    move: ClassVar[Callable[..., None]]

    def __init__(self, vars: Sequence[Variable], *args: Any, **kwargs: Any) -> None:
        super().__init__(vars, *args, **kwargs)
        names = {variable.name for variable in self.vars}
        self.terms = [t for t in self.target.terms if names.intersection(t.names.values())]
        for term in self.terms:
            prepare(type(self).move, term.data, term.values, term.state, self.rng)

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        """Update the point."""
        if not self.target.load(point):
            raise ModelError(IMPOSSIBLE_START)
        for term in self.terms:
            type(self).move(term.data, term.values, term.state, self.rng)
        return self.target.store(point), [{}]

    @classmethod
    def competence(cls, var: Variable, has_grad: bool) -> Competence:
        """Claim this library's own variable classes."""
        return (
            Competence.IDEAL if isinstance(var.owner.op, cls.samples) else Competence.INCOMPATIBLE
        )


class CentreStep(LatentStep):
    """Metropolis moves on the activity centres of recorded animals."""

    name, samples, move = "centres", (Centres,), staticmethod(update_centres)


class PresenceStep(LatentStep):
    """Gibbs draws of z and x, after fresh centres for the candidates with no record."""

    name, samples, move = "presence", (Presence, Sexes), staticmethod(update_presence)


class LinkStep(LatentStep):
    """Gibbs draws and swaps of the owners of right-only histories."""

    name, samples, move = "links", (Links,), staticmethod(update_links)
