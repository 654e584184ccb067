"""Points in the state space."""

import numpy as np

from . import leaf
from .data import Region


@leaf
def contains(region: Region, x: float, y: float) -> bool:
    """Whether an odd number of edges lie to the east of a point."""
    strip = (y - region.bottom) / region.strip_height
    if not 0 <= strip < len(region.start) - 1:
        return False
    inside, edges = False, region.edges
    for e in range(region.start[int(strip)], region.start[int(strip) + 1]):
        x0, y0, x1, y1 = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
        if (y < y0) != (y < y1) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside


@leaf
def uniform_point(region: Region, pick: float, u: float, v: float) -> tuple[float, float]:
    """Map three uniform numbers to a uniform point."""
    low, high = 0, len(region.shares) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if region.shares[middle] < pick else (low, middle)
    if u + v > 1:
        u, v = 1 - u, 1 - v
    c: np.ndarray = region.corners
    return (
        c[low, 0, 0] + u * (c[low, 1, 0] - c[low, 0, 0]) + v * (c[low, 2, 0] - c[low, 0, 0]),
        c[low, 0, 1] + u * (c[low, 1, 1] - c[low, 0, 1]) + v * (c[low, 2, 1] - c[low, 0, 1]),
    )
