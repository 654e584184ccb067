"""Survey designs with no records, to simulate from."""

import numpy as np
import pandas as pd
import shapely

from ..errors import ModelError
from ..survey import Survey


def grid_design(
    nx: int = 10,
    ny: int = 16,
    *,
    spacing: float | tuple[float, float] = (0.3, 0.3125),
    occasions: int = 50,
    cameras: int = 2,
    margin: float | tuple[float, float] = (1.15, 1.15625),
) -> Survey:
    """Lay stations on a grid in a rectangular state space. The defaults are the paper's design.

    Parameters
    ----------
    nx, ny : int
        Stations along x and along y.
    spacing : float or (float, float)
        Distance between neighbouring stations, in any one unit.
    occasions : int
    cameras : {1, 2}
        Cameras at every station.
    margin : float or (float, float)
        Distance from the outer stations to the edge of the state space, in the same unit.

    Returns
    -------
    Survey
        With no records.
    """
    step, edge = np.broadcast_to(spacing, 2), np.broadcast_to(margin, 2)
    whole = all(n == int(n) and n >= 1 for n in (nx, ny, occasions))
    if not (whole and cameras in (1, 2) and (step > 0).all() and (edge > 0).all()):
        raise ModelError(
            "A grid needs whole, positive nx, ny and occasions, 1 or 2 cameras, and a positive "
            "spacing and margin."
        )
    xy = edge + step * np.array(list(np.ndindex(int(nx), int(ny))))
    names = pd.Index([f"S{k + 1:03}" for k in range(len(xy))], name="station")
    kinds = {"individual": str, "station": str, "occasion": int, "flank": str}
    nobody = pd.DataFrame(columns=["individual", "sex", "premarked"])
    return Survey(
        detections=pd.DataFrame(columns=list(kinds)).astype(kinds),
        stations=pd.DataFrame(xy, index=names, columns=["x", "y"]),
        effort=np.full((len(xy), int(occasions)), cameras, np.int8),
        individuals=nobody.astype(str).astype({"premarked": bool}).set_index("individual"),
        boundary=shapely.box(0, 0, *(xy.max(axis=0) + edge)),
    )
