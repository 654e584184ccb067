"""`fit` and `sample`: sample until the answer can be trusted, or say why it cannot."""

import json
import warnings
from collections.abc import Callable
from typing import Any

import pymc as pm
import xarray as xr

from .adequacy import advised_buffer, m_is_pressed, needed_buffer
from .datatree import Fitted
from .errors import BilateralWarning
from .model.build import build_model, settings_of
from .model.defaults import round_up
from .model.problem import DEFAULT_NAME, MAX_M
from .model.term import BilateralSCR
from .results.verdict import warnings_for
from .sampling import Run, add_prior, longer, sample_once
from .steps.kernels import is_cached
from .steps.kernels.collapsed import reweigh
from .survey import Survey

# The package takes the model builders from here, where the step methods are already registered.
__all__ = ["BilateralSCR", "build_model", "fit", "sample"]

MAX_ENLARGEMENTS = 3
Outcome = tuple[pm.Model, xr.DataTree]
Say = Callable[[str], None]


def sample(
    model: pm.Model,
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    seed: int | None = None,
    progress: bool = True,
    **options: Any,
) -> xr.DataTree:
    """Sample a model from `build_model`, or one written around `BilateralSCR`.

    Parameters
    ----------
    model : pymc.Model
    draws : int, optional
        Draws per chain. By default 1,000, and the run is repeated at up to 32,000 (fewer if M is
        over 625) until every parameter has R-hat <= 1.01 and bulk ESS >= 400.
    tune : int, optional
        Tuning draws per chain; by default a fifth of `draws`, and at least 400.
    chains : int
    cores : int, optional
        Chains run at once; by default one per core. The draws do not depend on it.
    seed : int, optional
        Chosen at random and recorded if not given.
    progress : bool
        Whether to show progress and say what was chosen.
    **options
        Passed to ``pm.sample``, such as ``mp_ctx``.

    Returns
    -------
    xarray.DataTree
        PyMC's groups, with ``survey`` and thinned ``latent`` draws beside them. After Ctrl-C it
        holds the draws so far, marked incomplete.

    Warns
    -----
    BilateralWarning
        Once for each point of the `verdict` that needs attention.
    """
    run = Run(draws, tune, chains, cores, seed, progress, options)
    return _finish(*settle(model, run), run)


def fit(
    survey: Survey,
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    seed: int | None = None,
    progress: bool = True,
    **settings: Any,
) -> xr.DataTree:
    """Build and sample the model for a survey.

    An M or a buffer that was chosen from the data and proves too small is enlarged, and the model
    is fitted again. One that you set is kept, with a warning.

    Parameters
    ----------
    survey : Survey
    draws, tune, chains, cores, seed, progress
        As for `sample`.
    **settings
        As for `build_model`: ``M``, ``sigma_max``, ``buffer``, ``sex``, ``observation``,
        ``decline``, ``same_occasion``, ``p0``, ``phi``, ``link`` and ``priors``.

    Returns
    -------
    xarray.DataTree
        As for `sample`. Distances are in km where the survey names its units, else in the units
        of its coordinates.
    """
    run = Run(draws, tune, chains, cores, seed, progress)
    return _finish(*fit_quietly(survey, run, settings), run)


def fit_quietly(survey: Survey, run: Run, settings: dict[str, Any]) -> Outcome:
    """Do what `fit` does, without warnings or prior draws."""
    model = build_model(survey, **settings)
    chosen = model[DEFAULT_NAME].tag.settings["chosen"]
    grown: list[dict[str, Any]] = [{}]

    def enlarge(idata: xr.DataTree, say: Say) -> pm.Model | None:
        changes = _enlargement(Fitted(idata), chosen) if len(grown) <= MAX_ENLARGEMENTS else {}
        if not changes:
            return None
        grown.append(grown[-1] | changes)
        said = " and ".join(_described(name, value, survey) for name, value in changes.items())
        say(f"The first choice proved too small, so the model was fitted again with {said}.")
        model = build_model(survey, **settings | grown[-1])
        model[DEFAULT_NAME].tag.settings["chosen"] = chosen
        return model

    return settle(model, run, enlarge)


def settle(
    model: pm.Model, run: Run, enlarge: Callable[[xr.DataTree, Say], pm.Model | None] | None = None
) -> Outcome:
    """Sample, then repeat on a larger model or for longer while either is called for."""
    notes: list[str] = []

    def say(note: str) -> None:
        notes.append(note)
        if run.progress:
            print(note)

    if run.progress and DEFAULT_NAME in model.named_vars:
        print(*_opening(model), sep="\n")
    if run.progress and not is_cached(reweigh):
        print("Compiling the sampler. That takes about 20 seconds, and happens only once.")
    open_ended = run.draws is None
    idata = sample_once(model, run)
    try:
        while _complete(idata):
            next_model = enlarge(idata, say) if enlarge else None
            if not next_model:
                if not (open_ended and (again := longer(run, idata))):
                    break
                run = again
                say(
                    f"The chains had not converged, so they were run again for {run.draws:,} draws."
                )
            rerun = sample_once(next_model or model, run)
            if not _complete(rerun) and _size(rerun) < _size(idata):
                raise KeyboardInterrupt
            model, idata = next_model or model, rerun
    except (KeyboardInterrupt, MemoryError) as stop:  # a finished run is worth more than a part
        cause = "ran out of memory" if isinstance(stop, MemoryError) else "was stopped"
        say(f"That run {cause}, so the one before it was kept.")
        _note(idata, complete=False)
    _note(idata, notes=notes)
    return model, idata


def _complete(idata: xr.DataTree) -> bool:
    return json.loads(idata.attrs["run"])["complete"]


def _size(idata: xr.DataTree) -> int:
    return idata["posterior"].sizes["chain"] * idata["posterior"].sizes["draw"]


def _note(idata: xr.DataTree, **changes: Any) -> None:
    idata.attrs["run"] = json.dumps(json.loads(idata.attrs["run"]) | changes)


def _enlargement(fitted: Fitted, chosen: list[str]) -> dict[str, Any]:
    problem, changes = fitted.problem, {}
    growth = 2.0 if m_is_pressed(fitted) else 1.0
    if "buffer" in chosen and problem.buffer and problem.buffer < needed_buffer(fitted):
        changes["buffer"] = advised_buffer(fitted)
        growth *= problem.space.of(fitted.survey, changes["buffer"]).area / problem.space.area
    # A larger M would change what the user's own prior on psi says about N.
    free = "M" in chosen and "psi" not in fitted.settings["custom_priors"]
    if free and growth > 1 and problem.M < MAX_M:
        changes["M"] = min(round_up(problem.M * growth), MAX_M)
    return changes


def _described(name: str, value: float, survey: Survey) -> str:
    if name == "M":
        return f"M = {value:,}"
    return f"{name} = {value:.4g} {'km' if survey.units else 'coordinate units'}"


def _opening(model: pm.Model) -> list[str]:
    """Say what the model did to the records, and what it chose."""
    records = model[DEFAULT_NAME]
    problem = records.owner.op.problem
    survey = problem.design.survey
    settings = {"M": problem.M, "buffer": problem.buffer, "chosen": problem.chosen}
    settings |= settings_of(model, records)
    chosen = [_described(name, settings[name], survey) for name in settings["chosen"]]
    return [*problem.notes, *[f"Chosen from the data: {', '.join(chosen)}."] * bool(chosen)]


def _finish(model: pm.Model, idata: xr.DataTree, run: Run) -> xr.DataTree:
    add_prior(model, idata, run.seed)
    for message in warnings_for(idata):
        warnings.warn(message, BilateralWarning, stacklevel=3)
    return idata
