"""Count wild animals from paired camera traps (Dey et al. 2019), on PyMC."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Loaded on first use, so that reading and checking a survey never waits for PyMC.
_HOMES = {
    "BilateralError": "errors",
    "BilateralWarning": "errors",
    "BilateralSCR": "fitting",
    "Survey": "survey",
    "build_model": "fitting",
    "coverage": "studies.back",
    "paper_scenarios": "studies.scenarios",
    "plot_study": "studies.plots",
    "study": "studies.runner",
    "example": "examples",
    "fit": "fitting",
    "grid_design": "simulation",
    "simulate": "simulation",
    "open_fit": "datatree",
    "read_survey": "files",
    "sample": "fitting",
    "summary": "results.tables",
    "links": "results.flanks",
    "partners": "results.flanks",
    "abundance": "results.centres",
    "density_map": "results.centres",
    "posterior_predictive": "results.predictive",
    "verdict": "results.verdict",
    "plot": "results.plots",
    "save_results": "results.folder",
    "write_survey": "files",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from .errors import BilateralError as BilateralError
    from .errors import BilateralWarning as BilateralWarning
    from .survey import Survey as Survey


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
