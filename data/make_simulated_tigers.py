"""Write data/simulated-tigers: an invented park with the size and estimates of the paper's."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import brentq

import bilateral_pymc as bp

STATIONS, DAYS, TRAP_NIGHTS, AREA_KM2 = 162, 50, 7364, 1134
MIDDLE = np.array([619_000.0, 1_336_000.0])  # metres, UTM zone 43N

rng = np.random.default_rng(2019)
angle = np.linspace(0, 2 * np.pi, 48, endpoint=False)
outline = np.column_stack([10.2 * np.cos(angle), 14.6 * np.sin(angle)])
core = shapely.Polygon(outline * (1 + 0.06 * np.sin(3 * angle))[:, None])
width = brentq(lambda w: core.buffer(w, quad_segs=2).area - AREA_KM2, 1, 20)

sites = np.empty((0, 2))
while len(sites) < STATIONS:
    site = rng.uniform(core.bounds[:2], core.bounds[2:])
    if shapely.contains_xy(core, *site) and (np.hypot(*(sites - site).T) > 1.35).all():
        sites = np.vstack([sites, site])
sites = sites[np.argsort(-sites[:, 1])]

# Stations are set up late or taken down early until the trap nights match.
effort = np.full((STATIONS, DAYS), 2, np.int8)
while (effort > 0).sum() > TRAP_NIGHTS:
    nights = effort[rng.integers(STATIONS)]
    nights[np.flatnonzero(nights)[rng.choice([0, -1])]] = 0

blank = bp.grid_design(STATIONS, 1, occasions=DAYS)
design = replace(
    blank,
    stations=pd.DataFrame((MIDDLE + 1000 * sites).round(), blank.stations.index, ["x", "y"]),
    effort=effort,
    boundary=shapely.transform(core.buffer(width, 2), lambda xy: (MIDDLE + 1000 * xy).round()),
    units="m",
    crs="EPSG:32643",
)
survey, truth = bp.simulate(
    design, N=133, N_male=41, p0=0.041, phi=0.486, sigma=(1.209, 1.970), unsexed=19 / 96, seed=rng
)
folder = Path(__file__).parent / "simulated-tigers"
bp.write_survey(replace(survey, boundary=design.boundary), folder, overwrite=True)
del truth["centres"]
(folder / "truth.json").write_text(json.dumps(truth) + "\n")
