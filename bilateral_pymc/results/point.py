"""One point of a verdict."""

from typing import NamedTuple

from ..survey.findings import Level


class Point(NamedTuple):
    """One point of a verdict.

    Attributes
    ----------
    topic : str
        What was checked.
    level : {"problem", "caution", "note", "ok"}
        A problem calls for another fit. A caution limits what may be concluded.
    finding, remedy : str
    """

    topic: str
    level: Level
    finding: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.finding} {self.remedy}".strip()
