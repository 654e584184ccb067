"""A trace that keeps every draw of the parameters, but only some of the latent animals."""

from copy import copy
from typing import Any

import numpy as np
import pymc as pm
from pymc.backends.ndarray import NDArray
from pytensor.graph import Variable, clone_replace

from ..model.variables import Centres, Presence, Sexes, SurveyVariable
from .compiled import Compiled
from .target import Point

BULKY = (Centres, Presence, Sexes)


def _is(variable: Variable, kind: Any) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, kind)


class ThinnedTrace(NDArray):
    """PyMC's in-memory trace without s, z and x. It keeps whole points at every `thin`-th draw.

    Attributes
    ----------
    chains : list of ThinnedTrace
        The copies that ``pm.sample`` made, one per chain.
    points : dict
        A chain's kept points, by draw after tuning.
    stop : list of bool
        Set its one item to end all chains at the next draw.
    """

    def __init__(self, model: pm.Model, thin: int) -> None:
        kept = [v for v in model.unobserved_RVs if not _is(v, BULKY)]
        outputs = model.replace_rvs_by_values(kept)
        # The base class would compile its own function, afresh for every model and chain.
        super().__init__(model=model, vars=outputs, fn=False, var_shapes={}, var_dtypes={})
        self.varnames = [variable.name for variable in kept]
        # With the lengths of the latent variables left open, one function serves every survey.
        inputs = [
            v.type.clone(shape=(None,) * v.ndim)() if _is(rv, SurveyVariable) else v
            for rv, v in zip(model.free_RVs, model.value_vars, strict=True)
        ]
        opened = {v: new for v, new in zip(model.value_vars, inputs, strict=True) if new is not v}
        self.inputs = [value.name for value in model.value_vars]
        self.evaluate = Compiled(inputs, clone_replace(outputs, opened, rebuild_strict=False))
        self.thin = thin
        self.chains: list[ThinnedTrace] = []
        self.stop = [False]

    def setup(self, draws: int, chain: int, sampler_vars: Any = None) -> None:
        """Give this copy its own storage."""
        self.samples: dict[str, np.ndarray] = {}
        self.points: dict[int, Point] = {}
        self.sampled = 0
        super().setup(draws, chain, sampler_vars)
        self.chains.append(self)

    def record(self, point: Point, sampler_stats: Any = None, *, in_warmup: bool) -> None:
        """Store one draw."""
        if self.stop[0]:
            raise KeyboardInterrupt
        at = self.draw_idx
        if not in_warmup:
            values = self.evaluate(*(point[name] for name in self.inputs))
            for name, value in zip(self.varnames, values, strict=True):
                if not self.sampled:
                    self.samples[name] = np.zeros((self.draws, *value.shape), value.dtype)
                self.samples[name][at] = value
            for store, stats in zip(self._stats, sampler_stats, strict=True):
                for name, value in stats.items():
                    store[name][at] = value
            if self.sampled % self.thin == 0:
                self.points[self.sampled] = point
            self.sampled += 1
        self.draw_idx += 1

    def _slice(self, idx: slice) -> "ThinnedTrace":
        idx = slice(*idx.indices(len(self)))
        sliced = copy(self)
        sliced.samples = {name: values[idx] for name, values in self.samples.items()}
        sliced._stats = [{name: v[idx] for name, v in stats.items()} for stats in self._stats]
        sliced.draw_idx = len(range(len(self))[idx])
        return sliced
