"""The results folder: no earlier result is lost unasked, and none is half-written."""

import tempfile
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import xarray as xr

from ..atomic import atomic
from ..datatree import POSTERIOR_FILE, Fitted, save_fit
from ..errors import BilateralError
from ..files import write_csv
from .flanks import links, partners
from .tables import answer, summary
from .verdict import Verdict
from .wording import listed

MAP_FILES = ("density.asc", "density.prj")
DERIVED = (
    *("summary.csv", "links.csv", "partners.csv", "verdict.txt", "region.csv", "report.html"),
    *MAP_FILES,
)


def prepare_folder(
    folder: str | PathLike[str],
    *,
    overwrite: bool,
    names: Sequence[str] = (POSTERIOR_FILE, *DERIVED),
) -> Path:
    """Make `folder` and prove that the files `names` may be written there, before long work."""
    folder = Path(folder).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(b"\0")
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise BilateralError(f"Cannot write to {folder} ({reason}). Name another folder.") from None
    if folders := [name for name in names if (folder / name).is_dir()]:
        raise BilateralError(f"{folder / folders[0]} is a folder, where a file must be written.")
    if (present := [name for name in names if (folder / name).exists()]) and not overwrite:
        raise BilateralError(
            f"{folder} already holds results ({listed(present, 3)}). Name another folder, or "
            "replace them (overwrite=True, --overwrite)."
        )
    return folder


def write_posterior(idata: xr.DataTree, folder: Path) -> None:
    """Save a fit. An earlier fit's files go once the new one is safely on disk."""
    with atomic(folder / POSTERIOR_FILE) as scratch:
        save_fit(idata, scratch)
        for name in DERIVED:
            (folder / name).unlink(missing_ok=True)


def write_tables(idata: xr.DataTree, folder: Path) -> None:
    """Write the summary, the links and each history's partner."""
    write_csv(summary(idata), folder / "summary.csv")
    write_csv(links(idata)[["left", "right", "probability"]], folder / "links.csv")
    write_csv(partners(idata), folder / "partners.csv")


def write_verdict(idata: xr.DataTree, verdict: Verdict, folder: Path) -> str:
    """Write the answer and the verdict as text, and return that text."""
    text = f"{answer(Fitted(idata))}\n\n{verdict}\n"
    with atomic(folder / "verdict.txt") as scratch:
        scratch.write_text(text, encoding="utf-8")
    return text
