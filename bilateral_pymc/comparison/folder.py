"""A comparison's folder: its tables, plot and page, and any fits that it made."""

import base64
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from ..atomic import atomic
from ..files import write_csv
from ..fitting.rebuild import specs_of
from ..pages import fill_page, report_style
from ..results.folder import prepare_folder
from ..results.printing import probability
from ..simulation.recording import SIMULATED
from ..wording import Units, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("comparison.csv", "average.csv", "estimates.csv", "comparison.png", "comparison.html")


def prepare(out: str | PathLike[str], overwrite: bool) -> Path:
    """Make the folder, before any long work."""
    return prepare_folder(out, overwrite=overwrite, names=FILES)


def write(table: pd.DataFrame, fits: Mapping[str, xr.DataTree], folder: Path) -> None:
    """Write the tables, the plot and the page."""
    average = pd.DataFrame(table.attrs["average"])
    estimates = pd.DataFrame(
        table.attrs["estimates"], columns=["model", "parameter", "estimate", "se"]
    )
    for name, own in zip(FILES, (table, average, estimates), strict=False):
        write_csv(own, folder / name)
    specs = {name: specs_of(idata)[0] for name, idata in fits.items()}
    survey = next(iter(specs.values())).design.survey
    with atomic(folder / "comparison.png") as scratch:
        _plot(table, average, Units.of(survey)).savefig(scratch, dpi=150)
    text = fill_page(
        __package__,
        (number, fixed, probability),
        style=report_style(),
        rows=table.to_dict("records"),
        average=average.to_dict("records"),
        specs=specs,
        units=Units.of(survey),
        simulated=SIMULATED if SIMULATED in survey.notes else "",
        figure=base64.b64encode((folder / "comparison.png").read_bytes()).decode(),
    )
    with atomic(folder / "comparison.html") as scratch:
        scratch.write_text(text, "utf-8")


def fixed(value: float, places: int = 1) -> str:
    """Write a number to so many decimal places, or a dash for none."""
    return "–" if pd.isna(value) else f"{value:,.{places}f}"


def _plot(table: pd.DataFrame, average: pd.DataFrame, units: Units) -> "Figure":
    """Draw each model's density, and the averages below them."""
    import matplotlib as mpl

    from ..results.plots.style import BLUE, RUST, STYLE, literal, panels

    kinds = {"aicc": "averaged by AICc", "evidence": "averaged by evidence"}
    labels = [*map(literal, table["model"]), *(kinds[kind] for kind in average.get("weights", []))]
    rows = pd.concat(
        [own[["density", "density_q025", "density_q975"]] for own in (table, average) if len(own)]
    )
    colours = [BLUE] * len(table) + [RUST] * len(average)
    with mpl.rc_context(STYLE):  # type: ignore[arg-type]
        figure, (axes,) = panels(1, 0.9 + 0.3 * len(rows))
        axes.hlines(range(len(rows)), rows["density_q025"], rows["density_q975"], colours)
        axes.scatter(rows["density"], range(len(rows)), c=colours)
        axes.set_yticks(range(len(rows)), labels)
        axes.set(
            xlim=(0, None),
            ylim=(len(rows) - 0.5, -0.5),
            xlabel=f"animals {units.density}: mean and 95% interval",
        )
    return figure
