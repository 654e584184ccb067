"""The headers that stand for each column: the usual ones, those in plain words, and the user's."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from ...survey.naming import words
from .columns import headers_for, key

SET_ASIDE = "unused "  # put before a header that the user says is not the column it seems
IN_WORDS = 100  # the rank of a header that describes its column, after all the usual ones
VAGUE = 200  # and of one that may as well stand for something else, such as ID
_ANIMAL = (
    "individual|indiv|ind|animal|cat|tiger|leopard|lynx|jaguar|ocelot|bobcat|puma|cougar|cheetah|"
    "serval|caracal|margay|wildcat|panther|lion|hyena|hyaena|bear|wolverine|marten|genet|civet|"
    "quoll|tapir"
)
_NAME = "(id|identity|identifier|name|code|no|nr|num|number|label)"
_CAMERA = "(camera|cam|ct|deployment)"
_PLACE = "(trap|station|site|location|point|detector)"
_RECORD = "(capture|photo|photograph|picture|image|detection|observation|sighting|record|event)"
_DAY = "(date|day|datetime|date time|date and time)"
_BEGUN = (
    r"(install\w*|deploy\w*|set ?up|set|start\w*|begin|place(d|ment)|activat\w+|first (\w+ )?day)"
)
_ENDED = (
    r"(remov\w+|retriev\w+|end|ended|stop\w*|pull\w*|pick(ed)? ?up|collect\w+|take ?down|"
    r"deactivat\w+|last( day| night)? (operational|active|working|worked|functional))"
)
_AXIS = r"(utm|gps|coord\w*|station|site|trap|camera|point|m|wgs 84|dd)"
_WORKING = "(operational|active|working)"


def _visit(verb: str) -> str:
    return f"({_CAMERA} )?({verb} ({_DAY}|on)|{_DAY} (of )?({_CAMERA} )?{verb})"


def _coordinate(name: str) -> str:
    return f"({_AXIS} )*({name})( {_AXIS})*"


_IN_WORDS = {
    "individual": rf"((snow|clouded|leopard|unique) )?({_ANIMAL}) {_NAME}|{_NAME} of ({_ANIMAL})",
    "station": f"({_CAMERA} )?{_PLACE}( {_PLACE})?( {_NAME})?",
    "occasion": "(sampling|survey|capture) occasion|occasion (id|no|number)",
    "date": f"{_RECORD} date|date (of {_RECORD}|taken|captured|photographed)",
    "time": f"{_RECORD} (time|timestamp|date ?time)|time (of ({_RECORD}|day)|taken)|date and time",
    "flank": f"(body|{_ANIMAL}) (side|flank)|flank side|(side|flank) (seen|shown|photographed)",
    "sex": f"({_ANIMAL}) sex|sex of ({_ANIMAL})",
    "setup": f"{_visit(_BEGUN)}|installed|deployed|activated|first ({_WORKING} (date|day|night)|"
    f"(day|night) {_WORKING})|{_WORKING} from",
    "retrieval": f"{_visit(_ENDED)}|removed|retrieved|deactivated|last ({_WORKING} night|"
    f"(day|night) {_WORKING})|{_WORKING} (to|until)",
    "x": _coordinate("x|easting|utm (e|east)"),
    "y": _coordinate("y|northing|utm (n|north)"),
    "longitude": _coordinate("longitude|long|lon"),
    "latitude": _coordinate("latitude|lat"),
}
_VAGUE = {
    "individual": "id",
    "station": f"{_CAMERA}( {_NAME})?",
    "x": "east",
    "y": "north",
}
NAMEABLE = (*_IN_WORDS, "species", "session", "camera", "cameras", "premarked", "file")


@lru_cache(maxsize=65_536)
def rank(header: str, column: str) -> int | None:
    """Tell how surely a header stands for `column`: from 0 for its own name, or None if not."""
    plain = " ".join(words(re.sub(r"(?<=.)[(\[].*[)\]]$", "", header)))
    if column in _VAGUE and re.fullmatch(_VAGUE[column], plain):
        return VAGUE
    if key(header) in (usual := headers_for(column)):
        return usual.index(key(header))
    return IN_WORDS if column in _IN_WORDS and re.fullmatch(_IN_WORDS[column], plain) else None


def as_declared(header: Sequence[str], declared: Mapping[str, Sequence[str]]) -> list[str]:
    """Rename the headers that the user said are a column, and set aside the others that seem so.

    A column that is declared with no header is in no table.
    """
    meant = {key(name): column for column, names in declared.items() for name in names}
    found = {meant[key(name)] for name in header if key(name) in meant}
    settled = [column for column, names in declared.items() if column in found or not names]

    def is_displaced(name: str, column: str) -> bool:
        return rank(name, column) == 0 or not (declared[column] or rank(name, column) is None)

    return [
        meant.get(key(name))
        or (SET_ASIDE + name if any(is_displaced(name, column) for column in settled) else name)
        for name in header
    ]
