"""The results table."""

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from ..adequacy import mixing, scalar_draws

FIRST_ROWS = "N N_male density psi theta phi p0 lambda0 sigma_male sigma_female sigma".split()  # noqa: SIM905


def summary(idata: xr.DataTree) -> pd.DataFrame:
    """Summarise the posterior, one row per parameter."""
    draws = scalar_draws(idata)
    names = [n for n in FIRST_ROWS if n in draws] + [n for n in draws if n not in FIRST_ROWS]
    rows = [
        (
            name,
            d.mean(),
            d.std(ddof=1),
            *np.quantile(d, [0.025, 0.5, 0.975]),
            float(array_stats.mcse(d)),
        )
        for name in names
        for d in [draws[name]]
    ]
    table = pd.DataFrame(rows, columns=["parameter", "mean", "sd", "q025", "q50", "q975", "mcse"])
    return (
        table.join(mixing(idata), on="parameter")
        .set_index("parameter", drop=False)
        .rename_axis(None)
    )
