"""Whether a fit can be trusted, in plain words."""

import xarray as xr

from ..adequacy import mixing, unconverged


def warnings_for(idata: xr.DataTree) -> list[str]:
    """Return what `fit` and `sample` warn of."""
    missed = unconverged(mixing(idata))
    return [f"Not converged: {', '.join(missed.index)}. Take more draws."] if len(missed) else []
