"""Run the simulation studies of docs/evidence.md, and keep their tables in data/studies."""

import argparse
import gc
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import bilateral_pymc as bp

KEPT = Path(__file__).parent / "studies"
BRIEF = {"chains": 1, "draws": 600, "tune": 200}  # where N runs away, no length would converge


def scenarios(**run):
    """Fit the paper's 70 scenarios by default, and under its own rule with a sigma for each sex."""
    models = {"entry": {"same_occasion": "link", "sex": True}, "default": {}}
    return bp.study(bp.paper_scenarios(), replicates=5, models=models, **run)


def tiger_coverage(**run):
    """Back-simulate the simulated tigers."""
    tigers = bp.fit(bp.example("simulated-tigers"), M=400, same_occasion="link", seed=1)
    return bp.coverage(tigers, replicates=100, **run)


def comparison(**run):
    """Fit the paper's model and its rival to the same surveys."""
    models = {name: {"observation": name, "same_occasion": "link"} for name in ("entry", "royle")}
    compared = bp.paper_scenarios().query("scenario in ['23', '57']")
    return bp.study(compared, replicates=100, models=models, **run)


def persistence(**run):
    """Follow animals that stay for years, and are catalogued as they are identified."""
    years = [str(year) for year in range(2021, 2025)]
    grid = bp.grid_design(6, 6, spacing=1.0, occasions=15, margin=2.0)
    design = bp.Sessions(dict.fromkeys(years, grid), pd.DataFrame({"year": range(4)}, years))
    truth = {"density": 0.6, "density_coef[year]": -0.1, "p0": 0.1, "phi": 0.4, "sigma": 0.6}
    table = pd.DataFrame([truth | {"scenario": "survival 0.8", "survival": 0.8}])
    return bp.study(table, design=design, replicates=100, **run)


def sparse(**run):
    """Fit the paper's sparsest scenarios by default, and with a sigma for each sex in two ways."""
    table = bp.paper_scenarios().query("p0 == 0.005").drop(columns=["M", "sigma_max"])
    informed = {"sigma": lambda name, **kw: pm.LogNormal(name, np.log(0.25), 0.5, **kw)}
    models = {"default": {}, "by sex": {"sex": True}, "prior": {"priors": informed}}
    return bp.study(table, replicates=5, models=models, **BRIEF, **run)


if __name__ == "__main__":
    studies = {
        f.__name__.replace("_", "-"): f
        for f in (scenarios, tiger_coverage, comparison, persistence, sparse)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="a rerun resumes from here")
    parser.add_argument("--cores", type=int)
    parser.add_argument("--studies", nargs="+", choices=studies, default=list(studies))
    args = parser.parse_args()
    gc.set_threshold(100_000)  # as the command line does
    for name in args.studies:
        table = studies[name](out=args.out / name, cores=args.cores, seed=1)
        table.to_csv(KEPT / f"{name}.csv", index=False, float_format="%.4g")
