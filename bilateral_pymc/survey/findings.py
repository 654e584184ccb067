"""Something noticed about a survey's data, and how much it matters."""

import textwrap
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, Self, get_args

from ..wording import listed

Level = Literal["problem", "caution", "note", "ok"]
LEVELS: tuple[Level, ...] = get_args(Level)  # the gravest first


class _Fields(NamedTuple):
    topic: str
    level: Level
    what: str
    remedy: str
    where: str


class Finding(_Fields):
    """One thing noticed about the data.

    Attributes
    ----------
    topic : str
        What was checked, such as closure, geography, identity, effort or records.
    level : {"problem", "caution", "note"}
        A problem makes a fit unreliable. A caution limits what may be concluded.
    what, remedy : str
        Neither names a place, and `what` has no full stop.
    where : str
        The stations, coordinates, files or rows concerned, or the first few of them.
    items : tuple of str
        Every row or name, where `what` counts them. It stands beside the tuple, which unpacks and
        compares as the five fields above.
    """

    items: tuple[str, ...] = ()

    def __new__(
        cls,
        topic: str,
        level: Level,
        what: str,
        remedy: str = "",
        where: str = "",
        items: Iterable[str] = (),
    ) -> Self:
        """Make the tuple, and keep the items beside it."""
        found = super().__new__(cls, topic, level, what, remedy, where)
        found.items = tuple(map(str, items))
        return found

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        fields: dict[str, Any] = {**self._asdict(), "items": self.items, **changes}
        return type(self)(**fields)

    def sentence(self, locations: bool = True) -> str:
        """Say what was found, and where unless `locations` is false."""
        return f"{self.what} ({self.where})." if self.where and locations else f"{self.what}."

    def text(self, locations: bool = True) -> str:
        """Say what was found, and what to do."""
        return f"{self.sentence(locations)} {self.remedy}".strip()


def about_names(topic: str, level: Level, what: str, remedy: str, names: Iterable[str]) -> Finding:
    """Make a finding that shows a few of `names`, and holds them all."""
    items = tuple(dict.fromkeys(map(str, names)))
    return Finding(topic, level, what, remedy, listed(items), items)


def under_level(level: Level, text: str) -> str:
    """Wrap a text for the console, with its level in the margin."""
    return textwrap.fill(
        text, 100, initial_indent=f"{level:<9}", subsequent_indent=" " * 9, break_on_hyphens=False
    )


def printed(findings: Iterable[Finding], locations: bool = True) -> list[str]:
    """Give each finding as the console shows it."""
    return [under_level(found.level, found.text(locations)) for found in findings]
