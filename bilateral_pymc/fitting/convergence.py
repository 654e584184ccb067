"""Whether a run was long enough."""

import re

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from ..model.spec import sexes_in

MAX_R_HAT = 1.01
MIN_ESS = 400
TAILS = (0.05, 0.95)  # the quantiles whose effective sample size is the tails'
ESS = ["ess_bulk", "ess_tail"]
# A formula's working variables, and the dimensions of its random effects.
_INNER = re.compile(
    r"(p0|lambda0|phi|density|sigma)_(coef_scaled|coef_gap|.+_level)"
    r"|sigma_shared|typical_sigma|sigma_log_ratio"
)
_LATENT = {"candidate", "right"}


def scalar_draws(idata: xr.DataTree) -> dict[str, np.ndarray]:
    """Return each top-level parameter's draws, shape (chains, draws), by its row name.

    Latent variables and the single levels of random effects are left out.
    """
    draws = {}
    for name, variable in idata["posterior"].data_vars.items():
        name, dims = str(name), [str(dim) for dim in variable.dims[2:]]
        latent = any(dim.rpartition("_")[2] in _LATENT for dim in dims)
        if latent or any(map(_INNER.fullmatch, [name, *dims])):
            continue
        values = variable.to_numpy().astype(float)
        sexes = sexes_in(variable[dims[0]].to_numpy()) if len(dims) == 1 else ()
        for at in np.ndindex(values.shape[2:]):
            labels = [str(variable[dim].to_numpy()[i]) for dim, i in zip(dims, at, strict=True)]
            row = f"{name}[{', '.join(labels)}]" if labels else name
            draws[f"sigma_{sexes[at[0]]}" if name == "sigma" and sexes else row] = values[:, :, *at]
    return draws


def mixing(idata: xr.DataTree) -> pd.DataFrame:
    """Return ``ess_bulk``, ``ess_tail`` and ``r_hat`` for each top-level parameter that varies.

    Proposals that lean away from the last draw fix a mean sooner than an interval, so the bulk
    alone would flatter a run. One chain's R-hat compares its two halves.
    """
    rows = {}
    for name, draws in scalar_draws(idata).items():
        if draws.shape[1] < 8:
            rows[name] = [np.nan] * 3
        elif np.ptp(draws) > 0:
            chains = draws if len(draws) > 1 else draws[0, draws.size % 2 :].reshape(2, -1)
            with np.errstate(all="ignore"):
                rows[name] = [
                    array_stats.ess(draws),
                    array_stats.ess(draws, method="tail", prob=TAILS),
                    array_stats.rhat(chains),
                ]
    return pd.DataFrame.from_dict(rows, "index", float, [*ESS, "r_hat"])


def unconverged(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a `mixing` table that miss any threshold."""
    return table[~((table["r_hat"] <= MAX_R_HAT) & (table[ESS] >= MIN_ESS).all(axis=1))]


def shortfall(idata: xr.DataTree) -> float:
    """Return how many times longer a run should be; at most 1 if it has converged.

    Both the lack of ESS and the excess of R-hat over 1 shrink in proportion to the length.
    """
    table = mixing(idata)
    if unconverged(table).empty:
        return 1.0
    short = max(MIN_ESS / table[ESS].min().min(), (table["r_hat"].max() - 1) / (MAX_R_HAT - 1))
    return short if short > 1 else 2.0
