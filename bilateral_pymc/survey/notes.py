"""Give the routine notes of several sessions once, with their counts added up."""

import re
from collections.abc import Mapping

from ..wording import counted
from .checks import gathered, in_sessions

# What the reader's notes count, in the singular and the plural.
_COUNTED = (
    ("burst or duplicate photo", "burst or duplicate photos"),
    ("both record", "both records"),
    ("pass", "passes"),
    ("repeat", "repeats"),
)
_NOUNS = {form: forms for forms in _COUNTED for form in forms}
_COUNT = re.compile(rf"(?<= )(\d[\d,]*) ({'|'.join(_NOUNS)})\b")


def merged_notes(notes: Mapping[str, list[str]]) -> list[str]:
    """Word the `notes` of each session for them all."""
    said: dict[str, list[str]] = {}
    counts: dict[tuple[str, tuple[str, str], str], dict[str, int]] = {}
    for session, own in notes.items():
        for note in own:
            if found := _COUNT.search(note):
                wording = note[: found.start()], _NOUNS[found[2]], note[found.end() :]
                counts.setdefault(wording, {})[session] = int(found[1].replace(",", ""))
            else:
                said.setdefault(note, []).append(session)
    merged = [text for text, _ in gathered(said, len(notes))]
    for (before, noun, after), each in counts.items():
        among = in_sessions(list(each), len(notes)).replace("Every session", "All sessions")
        together = " together" * (len(each) > 1)
        merged.append(f"{among}{together}: {before}{counted(sum(each.values()), *noun)}{after}")
    return merged
