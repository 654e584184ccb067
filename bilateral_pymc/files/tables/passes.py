"""Join records that are one pass of an animal through a station."""

from collections import Counter
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from ...wording import counted
from ..reading import Reading
from .clock import Clock
from .records import Record


def merge_photos(records: list[Record], clock: Clock) -> list[Record]:
    """Make one pass of each run of an animal's photos that are within the window of the last."""
    reading = clock.reading
    passes = [record for record in records if not record.timed]
    if dated := [record.place for record in passes if record.seconds is not None]:
        what = f"Kept {counted(len(set(dated)), 'photo')} with a date but no time, unmerged"
        reading.flag("records", "note", what, "Bursts and double records need times.", dated)
    photos = sorted(
        (r for r in records if r.timed), key=lambda r: (r.station, r.individual, r.seconds)
    )
    runs: list[list[Record]] = []
    for photo in photos:
        if (
            runs
            and runs[-1][-1].individual == photo.individual
            and _close(runs[-1][-1], photo, reading)
        ):
            runs[-1].append(photo)
        else:
            runs.append([photo])
    repeats = pairs = 0
    for run in runs:
        files = tuple(file for photo in run for file in photo.files)
        flanks = {photo.flank: replace(photo, files=files) for photo in reversed(run)}
        repeats += len(run) - len(flanks)
        cameras = {photo.camera for photo in run}
        # One camera that saw both sides saw the animal turn; it was not fired by a pair.
        if len(flanks) == 1 or (len(cameras) == 1 and all(cameras) and "both" not in flanks):
            passes += flanks.values()
        else:
            pairs += 1
            unproven = not any(cameras) and "both" not in flanks
            passes.append(replace(run[0], flank="both", files=files, may_have_turned=unproven))
    within = f"of one animal within {reading.window:g} s"
    if repeats:
        reading.note(f"Merged {counted(repeats, 'burst or duplicate photo')} {within}.")
    if pairs:
        reading.note(
            f"Joined left and right photos {within} into {counted(pairs, 'pass', 'passes')}. "
            "Each is a both record if two cameras worked."
        )
    _note_simultaneous(records, clock)
    return passes


def drop_twins(records: dict[str, list[Record]], reading: Reading) -> None:
    """Keep one of the two rows that a `both` record has in the left and the right file."""

    def event(r: Record) -> tuple:
        return r.individual, r.station, r.occasion, r.seconds

    twins = Counter(event(r) for r in records.get("left", []) if r.flank == "both")
    kept = []
    for record in records.get("right", []):
        if record.flank == "both" and twins[event(record)]:
            twins[event(record)] -= 1
        else:
            kept.append(record)
    if dropped := len(records.get("right", [])) - len(kept):
        reading.note(
            f"Counted {counted(dropped, 'both record')} once, though in both flanks' files."
        )
        records["right"] = kept


def pair_flanks(records: list[Record], effort: pd.DataFrame, reading: Reading) -> list[Record]:
    """Rebuild the `both` records that a file per flank holds as one row in each."""

    def cell(record: Record) -> tuple:
        return record.individual, record.station, record.occasion

    passes, pairs = [], 0
    for (_, station, occasion), group in groupby(sorted(records, key=cell), cell):
        found = list(group)
        left, right = ([r for r in found if r.flank == side] for side in ("left", "right"))
        n = min(len(left), len(right)) if effort.at[station, occasion] == 2 else 0
        twins = zip(left[:n], right[:n], strict=True)
        passes += [replace(a, flank="both", files=a.files + b.files) for a, b in twins]
        passes += left[n:] + right[n:]
        passes += [r for r in found if r.flank == "both"]
        pairs += n
    if pairs:
        reading.note(f"Made {counted(pairs, 'both record')} from rows in both flanks' files.")
    return passes


def note_repeats(records: list[Record], reading: Reading) -> None:
    """Count passes that repeat an animal, station, occasion and flank."""
    counts = Counter((r.individual, r.station, r.occasion, r.flank) for r in records)
    if repeats := len(records) - len(counts):
        reading.note(
            f"Kept {counted(repeats, 'repeat')} of an animal, station, occasion and flank: the "
            "entry model merges repeats, and the passes model counts each."
        )


def _close(earlier: Record, later: Record, reading: Reading) -> bool:
    gap = (later.seconds or 0) - (earlier.seconds or 0)
    return earlier.station == later.station and gap <= reading.window


def _note_simultaneous(records: list[Record], clock: Clock) -> None:
    """Point out a left-only and a right-only name that were photographed together."""
    seen = Counter(name for name, _ in {(r.individual, r.flank) for r in records})
    partial = [r for r in records if r.timed and seen[r.individual] == 1]
    lefts, rights = (
        sorted((r for r in partial if r.flank == side), key=lambda r: r.seconds or 0)
        for side in ("left", "right")
    )
    times, window = np.array([r.seconds for r in rights]), clock.reading.window
    pairs: dict[tuple[str, str], str] = {}
    for left in lefts:
        now = left.seconds or 0
        for right in rights[
            times.searchsorted(now - window) : times.searchsorted(now + window, "right")
        ]:
            if right.station == left.station:
                where = f"{left.station} on {clock.show(now)}"
                pairs.setdefault((left.individual, right.individual), where)
    if pairs:
        found = [f"{a} with {b} at {where}" for (a, b), where in pairs.items()]
        clock.reading.flag(
            "identity",
            "note",
            "Simultaneous photos under a left-only and a right-only name were not merged",
            "If the photos show one animal, give it one name.",
            found,
        )
