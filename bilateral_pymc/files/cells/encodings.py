"""Turn the bytes of a file into text."""

import codecs
import re
from contextlib import suppress

from ..reading import Place, Reading, Refusal

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def decoded(data: bytes, name: str, reading: Reading) -> str:
    """Decode a file by its byte-order mark, else as UTF-8, else by a code page."""
    marked = [code for mark, code in _MARKS.items() if data.startswith(mark)]
    if not marked and data[:200].count(0) > len(data[:200]) / 4:
        marked = ["utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"]
    with suppress(UnicodeError):
        text = data.decode(marked[0]) if marked else _unmarked(data, name, reading)
        if "\0" not in (text := text.rstrip("\0")):
            return re.sub("\r+\n", "\n", text).replace("\r", "\n") if "\r" in text else text
    remedy = "Save it as CSV UTF-8 or xlsx, or give its code page (encoding=, --encoding)."
    raise Refusal(Place(name), "is not text in a known encoding", remedy)


def _unmarked(data: bytes, name: str, reading: Reading) -> str:
    def western(found: re.Match[str]) -> str:
        run = found[0].encode("latin-1")
        with suppress(UnicodeError):
            return run.decode("utf-8")  # files that were pasted together mix the two
        if len(run) > 3:
            raise UnicodeError("so many accented letters in a row are another alphabet")
        return run.decode("cp1252")

    with suppress(UnicodeError):
        return data.decode("utf-8")
    if reading.encoding:
        return data.decode(reading.encoding)
    text = re.sub("[\x80-\xff]+", western, data.decode("latin-1"))
    reading.note(
        f"{name} is not UTF-8 and was read as Windows-1252. If names look wrong, "
        "give its code page (encoding=, --encoding)."
    )
    return text
