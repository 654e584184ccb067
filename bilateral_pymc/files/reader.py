"""Read a survey folder."""

from pathlib import Path

import numpy as np
import pandas as pd
from shapely import Polygon

from ..survey import Survey


def read_survey(source: str | Path, *, units: str | None = None) -> Survey:
    """Read a clean survey folder."""

    def table(name: str) -> pd.DataFrame | None:
        path = Path(source) / f"{name}.csv"
        return (
            pd.read_csv(path, dtype={"individual": str, "station": str}) if path.exists() else None
        )

    detections, stations = pd.DataFrame(table("detections")), pd.DataFrame(table("stations"))
    stations = stations.set_index("station").astype({"x": float, "y": float})
    effort, ring, listed = table("effort"), table("boundary"), table("individuals")
    named = pd.concat([detections, listed]).reindex(columns=["individual", "sex", "premarked"])
    first = named.groupby("individual").first()
    return Survey(
        detections.drop(columns="sex", errors="ignore"),
        stations,
        np.full((len(stations), detections["occasion"].max()), 2)
        if effort is None
        else effort.set_index("station").loc[stations.index].to_numpy(),
        pd.DataFrame(
            {
                "sex": first["sex"].astype(object).fillna("unknown").astype(str),
                "premarked": first["premarked"] == "yes",
            }
        ),
        boundary=None if ring is None else Polygon(ring[["x", "y"]].to_numpy()),
        units=units,
    )
