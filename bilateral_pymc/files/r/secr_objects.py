"""secr's ``capthist``, ``traps`` and ``mask`` objects, of one session or a list of them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...survey.naming import natural_order
from ...wording import listed
from ..reading import Place, Refusal
from .frames import Columns, RSheet, check_size, frame_columns, matrix_columns, row_names
from .objects import RObject

_AT_POINTS = {"proximity", "count", "multi", "single", "capped"}  # the detectors that are read


class Traps(NamedTuple):
    """One session's traps."""

    layout: Columns  # station, x, y and the covariates
    usage: Columns  # by occasion; empty if the object has none
    by_occasion: dict[str, list[list[str]]]  # covariates that change, by occasion and station
    detectors: set[str]


class Captures(NamedTuple):
    """One session's captures."""

    records: Columns  # individual, occasion and station, then the animals' covariates
    rows: list[int]  # of each record's animal in the array, from 1
    occasions: int
    unseen: list[str]  # the animals whose histories are empty


class SecrSheet(RSheet):
    """One of secr's objects. Its rows are those of all its sessions."""

    def sessions(self) -> dict[str, RObject]:
        """Give the object of each session, by name. A single one may have no name."""
        if self.value.kind != "list" or self.value.is_a("data.frame"):
            return {next(iter(self.value.attribute("session").texts()), ""): self.value}
        names = [name.strip() for name, _ in self.value.items()]
        if not all(names) or len(set(names)) < len(names):
            names = [str(number + 1) for number in range(len(names))]
        return {name: own for name, (_, own) in zip(names, self.value.items(), strict=True)}

    def columns(self) -> Columns:
        """Stack the sessions, under a session column if there are several."""
        parts = {name: dict(self._own_columns(own)) for name, own in self.sessions().items()}
        counts = {name: len(next(iter(part.values()))) for name, part in parts.items()}
        headers = dict.fromkeys(header for part in parts.values() for header in part)
        columns = [
            (h, [cell for name, part in parts.items() for cell in part.get(h, [""] * counts[name])])
            for h in headers
        ]
        sessions = [name for name, count in counts.items() for _ in range(count)]
        return [*columns, ("session", sessions)] if len(parts) > 1 else columns

    def _own_columns(self, own: RObject) -> Columns:
        raise NotImplementedError


class MaskSheet(SecrSheet):
    """A habitat mask, every point of which is habitat."""

    session_names: tuple[str, ...] = ()  # those of its capthist, which secr pairs it with in order

    def sessions(self) -> dict[str, RObject]:
        """Give the mask of each session."""
        own = super().sessions()
        if len(own) == len(self.session_names) and set(own) != set(self.session_names):
            return dict(zip(self.session_names, own.values(), strict=True))
        return own

    def _own_columns(self, own: RObject) -> Columns:
        return _points(own)


class TrapsSheet(SecrSheet):
    """A layout of traps, by itself or within a capthist."""

    def traps(self, own: RObject) -> Traps:
        """Read one of the `sessions`."""
        with self.decoding():
            traps = own.attribute("traps") or own
            detectors = set(traps.attribute("detector").texts())
            if not traps.is_a("data.frame"):
                raise Refusal(Place(self.name), "has no traps", "In R, set them with traps().")
            if others := detectors - _AT_POINTS:
                fault = f"has detectors of type {listed(sorted(others))}, which are not stations"
                raise Refusal(Place(self.name), fault, "This model is for detectors at points.")
            if (traps.attribute("markocc").numbers() < 1).any():
                remedy = "This model needs every animal to be identifiable on every occasion."
                raise Refusal(Place(self.name), "has occasions of resighting", remedy)
            layout, usage = _points(traps), traps.attribute("usage")
            grid = matrix_columns(usage)[-usage.shape[1] :] if usage.shape else frame_columns(usage)
            usage_cells = [cells for _, cells in grid]
            covariates = frame_columns(traps.attribute("covariates"))
            by_occasion = {
                name: [dict(covariates)[column] for column in which.texts()]
                if which.kind == "text"
                else [covariates[int(column) - 1][1] for column in which.numbers()]
                for name, which in traps.attribute("timevaryingcov").items()
            }
            names = row_names(traps)
            if any(len(cells) != len(names) for cells in usage_cells):
                raise ValueError("its usage does not have a row for each trap")
            numbered = [(str(j + 1), cells) for j, cells in enumerate(usage_cells)]
            return Traps([("station", names), *layout], numbered, by_occasion, detectors)

    def _own_columns(self, own: RObject) -> Columns:
        traps = self.traps(own)
        usage = [("usage", traps.usage[0][1])] if len(traps.usage) == 1 else traps.usage
        return [*traps.layout, *usage]


class SessionsSheet(SecrSheet):
    """The sessions of a capthist, in its order."""

    def columns(self) -> Columns:
        """List them."""
        return [("session", list(self.sessions()))]


class CapthistSheet(SecrSheet):
    """Capture histories, with a row for each detection."""

    @cached_property
    def layout(self) -> TrapsSheet:
        """The traps that it holds."""
        name = f"the traps of {self.name}"
        return TrapsSheet(self.value, self.path, name, f"{self.stem} traps", self.reading)

    def parts(self) -> list[RSheet]:
        """List the other tables that it holds."""
        name = f"the sessions of {self.name}"
        order = SessionsSheet(self.value, self.path, name, f"{self.stem} order", self.reading)
        names = list(self.sessions())
        return [self.layout, order] if names != sorted(names, key=natural_order) else [self.layout]

    def captures(self, own: RObject) -> Captures:
        """Read one of the `sessions`. A death has a negative occasion, as in secr's text files."""
        stations = self.layout.traps(own).layout[0][1]
        with self.decoding():
            entries = own.numbers().reshape(own.shape, order="F")
            if entries.ndim not in (2, 3) or (entries != entries.round()).any():
                raise ValueError("its entries are not all whole numbers")
            where = np.argwhere(entries)
            signed = entries[tuple(where.T)]
            if entries.ndim == 2:  # before secr 3, the entry of a trap that holds was its number
                trap, counts = np.abs(signed).astype(int) - 1, np.ones(len(where))
            elif len(entries) and entries.shape[2] != len(stations):
                raise ValueError(f"it has {entries.shape[2]} detectors, but {len(stations)} traps")
            else:
                trap, counts = where[:, 2], np.abs(signed)
            check_size(int(counts.sum()), 1)
            entry = np.repeat(np.arange(len(where)), counts.astype(int))
            is_last = np.diff(entry, append=len(where)) > 0  # an animal dies only once
            animal = where[entry, 0]
            occasion = (where[entry, 1] + 1) * np.where(is_last & (signed[entry] < 0), -1, 1)
            names = own.axis_names(0) or [str(i + 1) for i in range(len(entries))]
            if len(set(names)) < len(names):
                raise ValueError("two of its animals have one name")
            records = [
                ("individual", [names[i] for i in animal]),
                ("occasion", list(map(str, occasion))),
                ("station", [stations[k] for k in trap[entry]]),
            ]
            for name, cells in frame_columns(own.attribute("covariates")):
                if name not in ("session", *dict(records)):
                    records.append((name, [cells[i] for i in animal]))
            unseen = [names[i] for i in np.setdiff1d(np.arange(len(names)), animal)]
            return Captures(records, (animal + 1).tolist(), entries.shape[1], unseen)

    def _own_columns(self, own: RObject) -> Columns:
        return self.captures(own).records


def _points(frame: RObject) -> Columns:
    """Give the x and y of traps or a mask, and the covariates that secr keeps beside them."""
    columns = dict(frame_columns(frame))
    covariates = frame_columns(frame.attribute("covariates"))
    if any(len(cells) != len(columns["x"]) for _, cells in covariates):
        raise ValueError("its covariates do not have a row for each point")
    own = [(name, cells) for name, cells in covariates if name not in ("x", "y", "station")]
    return [("x", columns["x"]), ("y", columns["y"]), *own]
