"""What the words in a name say about the animal, file or column that bears it."""

import re

_NOBODY = (
    *("unknown", "unk", "unkn", "unid", "unided", "unidentified", "unidentifiable", "unassigned"),
    *("unmarked", "unnamed", "undetermined", "indeterminate", "unrecognised", "unrecognized"),
    *("uncertain", "unsure", "unclear", "notidentified", "notidentifiable", "notknown", "noid"),
    *("notdetermined", "notassigned", "notsure"),
)
_NO_NAME = {"", "na", "nan", "null", "none", "nil", "tbd", "missing", *_NOBODY}
_YOUNG = {"cub", "cubs", "kitten", "kittens", "juvenile", "juveniles", "juv", "pup", "pups"}


def words(text: str) -> list[str]:
    """Split a name into lower-case words and numbers: "catsLeft_2" is cats, left and 2."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def is_placeholder(name: str) -> bool:
    """Tell whether a cell says only that the animal was not identified, as NA or "no ID" do."""
    letters = "".join(words(name))
    return letters in _NO_NAME if letters else not name.strip("?-–—_.*/# ")


def is_catch_all(name: str) -> bool:
    """Tell whether a name may stand for any unidentified animal.

    In a numbered name with other words, such as Lynx_Unknown_12, it is the sex that is unknown.
    """
    parts = words(name)
    letters = [word for word in parts if not word.isdigit()]
    if len(letters) < len(parts):
        return "".join(letters) in _NOBODY
    return is_placeholder(name) or not set(parts).isdisjoint(_NOBODY)


def is_young(text: str) -> bool:
    """Tell whether a name or an age class is that of a dependent young animal."""
    return not _YOUNG.isdisjoint(words(text))


def natural_order(name: str) -> tuple[list[str], str]:
    """Give a key that sorts site 2 before site 10."""
    return [word.zfill(20) if word.isdecimal() else word for word in words(name)], name
