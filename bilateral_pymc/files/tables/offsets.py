"""Find pairs of cameras whose clocks differ, by a gap that keeps recurring between the flanks."""

import math
from collections import Counter

import numpy as np

from ...wording import counted
from ..cells.names import grouped
from ..reading import Reading
from .clock import DAY
from .records import Record

ALARM = 0.001  # the chance of so tight a cluster of gaps, below which the clocks are suspected
LONGEST = DAY + 3700  # seconds: a wrong date, and summer time as well
DRIFT = 120  # seconds by which one offset may wander during a survey
# How much denser than their neighbourhood gaps may be by the animals' own habits, which are daily.
_BUNCHING_IN_AN_HOUR, _BUNCHING = 2, 4


def suspect_clocks(passes: list[Record], reading: Reading) -> None:
    """Point out the stations at which left and right photos are often the same time apart."""
    timed = sorted((r for r in passes if r.timed), key=lambda record: record.seconds or 0)
    step = math.gcd(*(round(record.seconds or 0) for record in timed))  # 60 if only minutes
    flanks = Counter(name for name, _ in {(r.individual, r.flank) for r in timed})
    gaps = {
        str(station): _gaps([timed[row] for row in rows], flanks, reading.window)
        for station, rows in grouped(record.station for record in timed).items()
    }
    clusters = {station: _cluster(found, step) for station, found in gaps.items()}
    if not any(clusters.values()):  # one mistake, such as summer time, may show once at many
        pooled = set(_cluster([gap for found in gaps.values() for gap in found], step))
        clusters = {name: [gap for gap in found if gap in pooled] for name, found in gaps.items()}
    where = [
        f"{station}: {counted(len(found), 'pair')} {np.median(found):,.0f} s apart"
        for station, found in sorted(clusters.items())
        if found
    ]
    if where:
        reading.flag(
            "records",
            "caution",
            f"The two cameras' clocks seem to differ at {counted(len(where), 'station')}: left and "
            "right photos keep being the same time apart. They were not joined into both records, "
            "which makes phi too low",
            "Correct the times of the camera that is wrong.",
            where,
        )


def _gaps(passes: list[Record], flanks: Counter[str], window: float) -> list[float]:
    """Give the seconds from each single flank to the next opposite one that may be its animal's."""
    single = [record for record in passes if record.flank in ("left", "right")]
    gaps = []
    for i, first in enumerate(single):
        for later in single[i + 1 : i + 20]:
            gap = (later.seconds or 0) - (first.seconds or 0)
            names = {first.individual, later.individual}
            one_animal = len(names) == 1 or all(flanks[name] == 1 for name in names)
            one_camera = first.camera and first.camera == later.camera
            if later.flank != first.flank and one_animal and not one_camera:
                gaps += [gap] * (window < gap <= LONGEST)
    return gaps


def _cluster(found: list[float], step: int) -> list[float]:
    """Give the most gaps, from three, that are too alike for chance; else none."""
    gaps, best = np.sort(found), list[float]()
    for i, gap in enumerate(gaps):
        near = gaps[i : np.searchsorted(gaps, gap + DRIFT, "right")]
        around = np.searchsorted(gaps, 2 * gap, "right") - np.searchsorted(gaps, gap / 2)
        bunching = _BUNCHING_IN_AN_HOUR if gap < 3600 else _BUNCHING
        for more in range(max(2, len(best)), len(near)):
            # The chance that so many of the gaps around fall in so short a range is at most this.
            share = bunching * (near[more] - gap + 2 * step) / (1.5 * gap)
            ways = len(gaps) * math.comb(max(int(around), len(near)) - 1, more)
            if math.log(ways) + more * math.log(share) < math.log(ALARM):
                best = near[: more + 1].tolist()
    return best
