"""A parameter as a function of covariates: its link, coefficients and random effects."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from .covariates import Covariates, Formula
from .observation import choose
from .priors import Priors, uniform

Transform = Callable[[TensorVariable], TensorVariable]

# Each link, then its inverse.
LINKS: dict[str, tuple[Transform, Transform]] = {
    "logit": (lambda p: pt.log(p) - pt.log1p(-p), pt.sigmoid),
    "cloglog": (lambda p: pt.log(-pt.log1p(-p)), lambda eta: -pt.expm1(-pt.exp(eta))),
    "probit": (
        lambda p: -np.sqrt(2) * pt.erfcinv(2 * p),
        lambda eta: pt.erfc(-eta / np.sqrt(2)) / 2,
    ),
    "log": (pt.log, pt.exp),
}
COEFFICIENT_SD = 1.5  # on the link scale, per SD of a term or per step of a two-valued one


def predictor(
    formula: Formula, covariates: Covariates, link: str | Transform, priors: Priors
) -> TensorVariable:
    """Add a parameter's variables to the model, and return its values, shape (1 or 2, 1 or R).

    Terms are centred, so the variable named after the parameter is its value at the average
    covariates, and keeps the prior that it has in a model without them.
    """
    name, model = formula.parameter, pm.modelcontext(None)
    forward, inverse = (None, link) if callable(link) else choose(f"{name}'s link", link, LINKS)
    if not formula.columns:
        return priors.make(name, uniform).reshape((1, 1))
    if forward is None:
        centre = priors.make(f"{name}_centre", lambda n: pm.Normal(n, 0.0, 2.5))
        pm.Deterministic(name, inverse(centre))
    else:
        centre = forward(priors.make(name, uniform))

    terms, mean, scale = covariates.matrix(formula)
    eta = centre
    if terms.size:
        dims = (f"{name}_term",)
        model.add_coord(dims[0], list(terms.columns))

        def scaled(coef: str, **kwargs: Any) -> TensorVariable:
            standard = pm.Normal(f"{coef}_scaled", 0.0, COEFFICIENT_SD, **kwargs)
            return standard / pytensor.shared(scale)

        coef = priors.make(f"{name}_coef", scaled, dims=dims) * np.ones(len(mean))
        pm.Deterministic(f"{name}_intercept", centre - (coef * pytensor.shared(mean)).sum())
        centred = np.ascontiguousarray(terms.to_numpy() - mean)
        eta = eta + (pytensor.shared(centred) * coef).sum(axis=1)
    frame = covariates.frame(formula)
    for group in formula.groups:
        level, levels = pd.factorize(frame[group])
        dims = (f"{name}_{group}_level",)
        model.add_coord(dims[0], list(levels))
        sd = priors.make(f"{name}_{group}_sd", lambda n: pm.HalfNormal(n, 1.0))
        effect = sd * priors.make(
            f"{name}_{group}_offset", lambda n, **kw: pm.Normal(n, 0.0, 1.0, **kw), dims=dims
        )
        pm.Deterministic(f"{name}_{group}", inverse(centre + effect), dims=dims)
        eta = eta + effect[pytensor.shared(level)]
    return inverse(eta).reshape((2 if "sex" in formula.columns else 1, -1))
