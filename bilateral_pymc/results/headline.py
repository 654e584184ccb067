"""Which figure stands for a posterior: its mean or, where N's is skewed, its median."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .whole import WholeFit

SKEWED = 0.02  # the share of N's median by which its mean may differ and still be quoted


class Headline(NamedTuple):
    """The one kind of estimate that is quoted for N, density and all that is shown with them."""

    is_median: bool

    @property
    def name(self) -> str:
        """The word for it."""
        return "median" if self.is_median else "mean"

    @property
    def column(self) -> str:
        """Its column in a `summary`."""
        return "q50" if self.is_median else "mean"

    @property
    def sentence(self) -> str:
        """Say which it is."""
        reason = ", because the posterior of N is skewed" * self.is_median
        return f"Estimates are posterior {self.name}s{reason}."


def headline_of(fit: WholeFit, region: pd.DataFrame | None = None) -> Headline:
    """Choose the median if N is skewed in any session, or in a `region`'s `abundance` table."""
    counts = [part.idata["posterior"]["N"].to_numpy() for part in fit.parts.values()]
    middles = [(n.mean(), np.median(n)) for n in counts]
    if region is not None:
        rows = region[region["parameter"].str.match(r"(expected_)?N\b")]
        middles += zip(rows["mean"], rows["q50"], strict=True)
    # The median of a count moves in whole animals, so a gap of under one is no sign of skew.
    return Headline(any(abs(mean - median) > max(SKEWED * median, 1) for mean, median in middles))
