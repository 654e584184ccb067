"""Print the speed figures of docs/speed.md. Every survey here is simulated.

Name sections to run only those: python benchmarks/run.py mixing whole
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymc as pm

import bilateral_pymc as bp

SURVEYS = Path(__file__).parent / "surveys"
PAPER = bp.read_survey(SURVEYS / "paper-a")


def measure(title, model, draws=4000, tune=400, sample=None, **options):
    """Print the CPU cost of a draw after tuning, and the effective draws that a second buys."""
    ticks = []

    def tick(trace, draw):
        if draw.draw_idx in (tune, tune + draws - 1):
            ticks.append(time.process_time())

    run = {"draws": draws, "tune": tune, "chains": 2, "cores": 1, "callback": tick} | options
    if sample:
        idata = sample(model=model, random_seed=1, quiet=True, **run)
    else:
        idata = bp.sample(model, seed=1, progress=False, **run)
    seconds = sum(ticks[1::2]) - sum(ticks[::2])
    rate = bp.summary(idata)["ess_bulk"] / seconds
    print(
        f"{title:<44}{1e3 * seconds / (2 * draws):7.2f} ms per draw; effective draws per CPU "
        f"second: N {rate['N']:.3g}, slowest ({rate.idxmin()}) {rate.min():.3g}",
        flush=True,
    )


def mixing():
    """Time the default model, and its variations."""
    measure("paper-a, M = 400", bp.build_model(PAPER, M=400))
    rng = np.random.default_rng(0)
    stations = PAPER.stations.assign(cover=rng.normal(size=160), brand=rng.choice(["a", "b"], 160))
    model = bp.build_model(replace(PAPER, stations=stations), M=400, p0="~ cover", phi="~ brand")
    measure("  with station covariates", model, draws=2000)
    longer = replace(PAPER, effort=np.tile(PAPER.effort, 10))
    measure("  with ten times the occasions", bp.build_model(longer, M=400), draws=2000)
    model = bp.build_model(PAPER, M=400, phi="~ (1 | station)")
    measure("  with a random effect per station", model, draws=1000)


def command(folder, *flags):
    """Run `bilateral fit`, and print its wall time, memory, file size and convergence."""
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "bilateral_pymc", "fit", folder, "--out", out, "--no-report"]
        start = time.perf_counter()
        process = subprocess.Popen([*line, "--seed", "1", *flags], stdout=subprocess.DEVNULL)
        usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - start
        idata, size = bp.open_fit(out), (Path(out) / "posterior.nc").stat().st_size
    table, sizes = bp.summary(idata), idata["latent"].sizes
    print(
        f"bilateral fit {Path(folder).name:<30}{seconds:7.1f} s; M = {sizes['candidate']}, "
        f"{idata['posterior'].sizes['draw']} draws a chain, R-hat <= {table['r_hat'].max():.3f}, "
        f"ESS >= {table['ess_bulk'].min():.0f}; largest process {usage.ru_maxrss / 1e3:.0f} MB, "
        f"posterior.nc {size / 1e6:.0f} MB",
        flush=True,
    )


def whole():
    """Time whole default fits from the command line. The first may include compilation."""
    for name in ("paper-a", "paper-a", "crowded"):
        command(SURVEYS / name)


def sparse():
    """Fit the paper's sparsest scenarios with default settings."""
    for p0, phi in [(0.01, 0.7), (0.01, 0.4), (0.005, 0.7), (0.005, 0.4)]:
        truth = {"N": 100, "N_male": 40, "p0": p0, "phi": phi, "sigma": (0.15, 0.3)}
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / f"p0={p0},phi={phi}"
            bp.write_survey(bp.simulate(bp.grid_design(), seed=1, **truth)[0], folder)
            command(folder)


def large():
    """Time a survey ten times the paper's."""
    measure("large", bp.build_model(bp.read_survey(SURVEYS / "large")), draws=400)
    command(SURVEYS / "large")


def nuts():
    """Put PyMC's NUTS in the place of this library's step for the parameters."""
    model = bp.build_model(PAPER, M=400)
    step = pm.NUTS([model[name] for name in ("psi", "theta", "phi", "p0", "sigma")], model=model)
    measure("paper-a, NUTS for the parameters", model, draws=500, tune=200, step=step)


def stock():
    """Compare with a model in plain PyMC, on a small survey in which every animal is identified."""
    grid = bp.grid_design(6, 6, spacing=1.0, occasions=10, margin=2.0)
    grid = replace(grid, detections=grid.detections.drop(columns="flank"))
    survey, M = bp.simulate(grid, N=40, p0=0.15, sigma=0.6, seed=1)[0], 120
    measure("identified survey, this library", bp.build_model(survey, M=M, sigma_max=3))

    records, counts = survey.detections, np.zeros((M, 36), int)
    animal = survey.individuals.index.get_indexer(records["individual"])
    np.add.at(counts, (animal, survey.stations.index.get_indexer(records["station"])), 1)
    with pm.Model() as model:
        z = pm.Bernoulli("z", pm.Uniform("psi"), shape=M, initval=np.ones(M, int))
        s = pm.Uniform("s", 0, 9, shape=(M, 2))
        squared = ((s[:, None] - survey.stations[["x", "y"]].to_numpy()) ** 2).sum(axis=-1)
        p = pm.Uniform("p0") * pm.math.exp(-squared / (2 * pm.Uniform("sigma", 0, 3) ** 2))
        pm.Binomial("counts", 10, z[:, None] * p, observed=counts)
        pm.Deterministic("N", z.sum())
    kept = {"var_names": ["N", "psi", "p0", "sigma"], "compute_convergence_checks": False}
    measure("identified survey, stock PyMC", model, draws=500, tune=300, sample=pm.sample, **kept)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bp.BilateralWarning)
    sections = {
        section.__name__: section for section in (mixing, whole, sparse, large, nuts, stock)
    }
    for name in sys.argv[1:] or sections:
        sections[name]()
