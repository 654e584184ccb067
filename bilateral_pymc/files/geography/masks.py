"""Turn the centres of habitat pixels into a polygon, and their covariates into layers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ...survey.lattice import cell_keys, cover, from_cells, outline
from ...survey.layers import Layer
from ...survey.naming import words
from ...wording import counted, listed
from ..cells.columns import MISSING, YES_NO, key
from ..cells.positional import glimpse, read_positional
from ..cells.sheets import Sheet
from ..cells.table import Table
from ..reading import Place, Reading, Refusal

_OFF_GRID = 0.3  # of a pixel: rounding and map distortion stay well under this
_SLIPS = 0.02  # of a column of 1 and 0: any more cells that are neither are no slips of the finger
_NOT_HABITAT = {"non", "not", "nonhabitat", "unsuitable", "water", "lake", "sea", "urban"}
_POINT = slice(0, 2)
_NEIGHBOURS = ((0, 1), (1, 0), (0, -1), (-1, 0))


def positional_mask(sheet: Sheet) -> Table:
    """Read a mask with no header of x and y. Its covariates are V1, V2..., as secr calls them."""
    table = read_positional(sheet, "x", "y", numeric=_POINT)
    extra = [cells for name, cells in table.columns.items() if name.isdigit()]
    columns = {f"V{i + 1}": cells for i, cells in enumerate(extra)}
    top, named = glimpse(sheet, _POINT), {}
    titles = top.titles(len(table.columns))
    if [key(title) for title in titles[:2]] == ["x", "y"] and len(set(titles)) == len(titles):
        named = dict(zip(titles[2:], extra, strict=True))
    points = {"x": table["x"], "y": table["y"]}
    if named and top.header:
        return table.having(points | named).naming("habitat")
    marks = named.pop("habitat", []) if named else next(iter(extra), [])
    if marks and not set(marks) <= YES_NO.keys() and "habitat" in titles:
        named["habitat"] = marks
    columns = named | columns
    if set(marks) == {"0", "1"}:
        sheet.reading.flag(
            "geography",
            "caution",
            "A column of the mask holds 0 and 1, and was read as a covariate, so every pixel is "
            "habitat",
            "Head the columns, not in a comment. Call it habitat if animals cannot live at 0.",
            sheet.name,
        )
    if extra:
        what = f"columns after x and y are the covariates {listed(columns)}"
        sheet.reading.note(f"{sheet.name}: {what}, so every pixel is habitat.")
    return table.having(points | columns)


def habitat_marks(table: Table) -> np.ndarray | None:
    """Tell which rows are habitat. None if no column says, as where its habitat is a covariate."""
    if "habitat" not in table:
        return None
    reading, cells = table.reading, [cell.casefold() for cell in table["habitat"]]
    others = [cell for cell in cells if cell not in YES_NO]
    stated = sum(cell not in MISSING for cell in cells)
    if len(others) > _SLIPS * stated and reading.format not in ("spacecap", "multimark"):
        barren = any(_NOT_HABITAT.intersection(words(cell)) for cell in set(others))
        reading.flag(
            "geography",
            "caution" if barren or len(others) < len(cells) else "note",
            f"The mask's habitat holds {listed(sorted(set(others)), 3)}, so it is a covariate, and "
            "every pixel is habitat",
            "To leave pixels out, delete their rows.",
            table.name,
        )
        return None
    marks = np.array(table.labels("habitat", YES_NO, "1 or 0"), dtype=bool)
    if blank := len(cells) - stated:
        what = f"Left out {counted(blank, 'pixel')} whose habitat is blank or NA"
        reading.flag("geography", "note", what, "Mark habitat with 1.", table.name)
    if reading.format == "secr" and not marks.all():
        reading.flag(
            "geography",
            "caution",
            "Mask points whose habitat is 0 were left out of the state space, though secr keeps "
            "every point of a mask",
            "If habitat is only a covariate, rename that column.",
        )
    return marks


def read_mask(
    centres: np.ndarray,
    habitat: np.ndarray | None,
    covariates: pd.DataFrame,
    file: str,
    reading: Reading,
) -> tuple[shapely.Geometry, dict[str, Layer]]:
    """Join the habitat pixels of a regular grid, which may be rotated, and keep its covariates.

    A pixel that is listed twice with different values has none.
    """
    habitat = np.ones(len(centres), bool) if habitat is None else habitat
    if not habitat.any():
        raise Refusal(Place(file), "has no pixel of habitat", "Mark habitat with 1.")
    points, which = np.unique(centres, axis=0, return_inverse=True)
    cells, to_map = _fit_grid(points, file)
    if both := len(set(which[habitat].ravel()) & set(which[~habitat].ravel())):
        what = f"Kept {counted(both, 'pixel')} that the mask lists both as habitat and as not"
        reading.flag("geography", "caution", what, "Give each pixel one row.", file)
    keys = cell_keys(cells)
    joined = np.any([np.isin(cell_keys(cells + step), keys) for step in _NEIGHBOURS], axis=0)
    if joined.mean() < 0.9:
        reading.flag(
            "geography",
            "caution",
            f"Of the mask's {len(cells):,} pixels, {(~joined).sum():,} touch no other, so its area "
            "may be far too small",
            "Give a mask with one spacing throughout, or an outline as the boundary.",
            file,
        )
    layers = {}
    for name, column in covariates.items():
        rows = column.groupby(which.ravel())
        values = rows.first().where(rows.nunique() == 1)
        layers[str(name)] = Layer.of(values, cells=cells.astype(int), to_map=to_map, is_mask=True)
    return outline(cells[which.ravel()][habitat], to_map), layers


def moved_mask(
    layer: Layer, region: shapely.Geometry, move: Callable[[np.ndarray], np.ndarray]
) -> Layer:
    """Put a mask's layer on the nearest regular grid of another map, where it covers `region`."""
    from scipy.spatial import KDTree

    assert layer.to_map is not None
    centres = move(from_cells(layer.cells, layer.to_map))
    to_map = np.linalg.lstsq(np.column_stack([layer.cells, np.ones(len(centres))]), centres)[0]
    cells = cover(region, to_map).cells
    nearest = KDTree(centres).query(from_cells(cells, to_map))[1]
    return replace(layer, values=layer.values[nearest], cells=cells, to_map=to_map)


def _fit_grid(points: np.ndarray, file: str) -> tuple[np.ndarray, np.ndarray]:
    """Give each point's grid cell (n, 2), and the affine map (3, 2) from cells to points."""
    from scipy.spatial import KDTree

    remedy = (
        "A mask lists the centres of equal pixels. Give an outline as a boundary instead, or "
        "places to measure from as distances (distances=, --distance NAME=FILE)."
    )
    irregular = Refusal(Place(file), "the points are not on a regular grid", remedy)
    if len(points) < 3:
        raise irregular
    gaps, _ = KDTree(points).query(points, min(5, len(points)))
    seed = points[gaps.sum(axis=1).argmin()]  # a point with neighbours all round
    order = np.hypot(*(points - seed).T).argsort()
    steps = points[order[1:]] - seed
    across = np.abs(steps @ [-steps[0, 1], steps[0, 0]]) / np.hypot(*steps.T) / np.hypot(*steps[0])
    if not (across > 0.5).any():
        raise irregular
    second = int((across > 0.5).argmax())
    to_map = np.array([steps[0], steps[second], seed])
    # Refit while moving outwards, so that rounded coordinates never add up to a whole pixel.
    count = second + 2
    while True:
        near = points[order[: (count := 2 * count)]] if 2 * count < len(points) else points
        exact = (near - to_map[2]) @ np.linalg.pinv(to_map[:2])
        cells = exact.round()
        design = np.column_stack([cells, np.ones(len(cells))])
        to_map = np.linalg.lstsq(design, near - seed)[0] + [[0, 0], [0, 0], seed]
        if near is points:
            break
    if np.abs(exact - cells).max() > _OFF_GRID or len(np.unique(cells, axis=0)) < len(cells):
        raise irregular
    return cells, to_map
