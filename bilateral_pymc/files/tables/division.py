"""Find the sessions in a survey's tables: by their columns, or between dates."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from ...survey import Survey
from ..cells.dates import read_dates
from ..cells.names import loosely
from ..cells.table import Table
from ..reading import Place, Reading, Refusal
from ..sources import RECORDS
from .moments import read_moments
from .selection import has_sessions

_SAY_WHICH = (
    "Give this table a session column too, or remove the records' and give the dates at which "
    "sessions start (split=, --split)."
)


def session_names(tables: dict[str, Table]) -> list[str]:
    """List the sessions that any table names."""
    divided = (t.naming("session") for role, t in tables.items() if has_sessions(role, t))
    names = [name for table in divided for name in table["session"]]
    sites = tables["stations"].naming("session")["session"]
    if not set(sites).isdisjoint(names):  # not a covariate, and the only trace of an empty site
        names += sites
    return list(dict.fromkeys(filter(None, names)))


def dated_sessions(tables: dict[str, Table], reading: Reading) -> dict[str, Table]:
    """Give camera dates the sessions of the photos, where only those have any.

    Otherwise every session would count the effort of all.
    """
    photos = [
        tables[role].naming("session", "time", "date")
        for role in RECORDS
        if role in tables and tables[role].find("session") and not tables[role].find("occasion")
    ]
    role = next((r for r in ("cameras", "effort", "usage") if r in tables), "stations")
    table, layout = tables[role], tables["stations"].naming("session", "station")
    sites = "session" in layout and len(set(layout["station"])) == len(layout)
    if not photos or table.find("session") or sites:
        return tables
    if role in ("effort", "usage"):
        raise Refusal(Place(table.name), "gives one effort for every session", _SAY_WHICH)
    if not (table.find("setup") and table.find("retrieval")):
        return tables
    seen = [
        (session, loosely(station), moment.toordinal())
        for t in photos
        for session, station, moment in zip(
            t["session"], t["station"], read_moments(t), strict=True
        )
        if session and moment
    ]
    spans: dict[str, tuple[int, int]] = {}
    for session, _, day in seen:
        first, last = spans.get(session, (day, day))
        spans[session] = min(first, day), max(last, day)
    sessions = []
    setups, retrievals = read_dates(table.naming("setup", "retrieval"), "setup", "retrieval")
    for place, setup, retrieval in zip(table.places, setups, retrievals, strict=True):
        start, end = (setup or date.min).toordinal(), (retrieval or date.max).toordinal()
        during = [name for name, (first, last) in spans.items() if first <= end and start <= last]
        if len(during) != 1 and setup and retrieval:
            fault = (
                f"these dates meet the photos of {'several sessions' if during else 'no session'}"
            )
            reading.problem(place, fault, _SAY_WHICH)
        sessions.append(during[0] if during else "")
    reading.stop_if_problems()
    reading.note(f"{table.name}: each row was put in the session whose photos its dates meet.")
    return tables | {role: table.adding(session=sessions)}


def periods(whole: Survey, reading: Reading) -> dict[str, dict[str, object]]:
    """Name the periods between the dates of the split, and give the options that read each.

    `whole` has one-day occasions. A period is called after its first working day, or only that
    day's year if no two share one. A period in which no camera worked is no session.
    """
    if whole.start is None:
        fault = "the records have numbered occasions, so they cannot be split by date"
        raise Refusal(Place("split"), fault, "Give each record's time, or a session column.")
    working = [whole.start + timedelta(int(j)) for j in np.flatnonzero(whole.effort.any(axis=0))]
    found: dict[date, dict[str, object]] = {}
    for opens, closes in pairwise([date.min, *reading.split, date.max]):
        if first := next((day for day in working if opens <= day < closes), None):
            start = max(opens, reading.start_date or date.min)
            end = min(closes - timedelta(1), reading.end_date or date.max)
            found[first] = {"start_date": start, "end_date": end, "among_sessions": True}
    if len(found) < 2:
        fault = f"no date divides the working days, which run from {working[0]} to {working[-1]}"
        raise Refusal(Place("split"), fault, "Give the first day of each later session.")
    yearly = len({day.year for day in found}) == len(found)
    return {str(day.year if yearly else day): options for day, options in found.items()}
