"""A table of the camera models that a survey could buy."""

from typing import Any, NamedTuple

from ..wording import listed
from .cells.headed import read_table
from .cells.sheets import open_sheet
from .reading import Place, Reading, quoted

MOST_MODELS = 20


class CameraModel(NamedTuple):
    """A model of camera: what one costs, and its chance of recording an animal that passes."""

    name: str
    price: float
    phi: float


def read_camera_models(source: Any, reading: Reading) -> list[CameraModel]:
    """Read a path or DataFrame with the columns ``name``, ``price`` and ``phi``."""
    table = read_table(open_sheet(source, "cameras", reading), *CameraModel._fields)
    if others := [quoted(name) for name in table.columns if name not in CameraModel._fields]:
        reading.note(f"{table.name}: only name, price and phi were read, not {listed(others)}.")
    if len(table) > MOST_MODELS:
        fault = f"lists {len(table):,} models of camera"
        reading.problem(Place(table.name), fault, f"Keep the likeliest {MOST_MODELS}.")
    columns = table.names("name"), table.numbers("price").tolist(), table.numbers("phi").tolist()
    models = list(map(CameraModel, *columns))
    reading.require_distinct(columns[0], table.places, "cameras")
    for row, model in enumerate(models):
        if model.price < 0:
            table.complain(row, "price", "0 or more")
        if model.phi <= 0 or model.phi > 1:
            table.complain(row, "phi", "a chance above 0 and at most 1", "Write 60% as 0.6.")
    reading.stop_if_problems()
    return models
