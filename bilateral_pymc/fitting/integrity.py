"""Tell a sound netCDF file from a damaged one, before the HDF5 library is shown it.

A checksum follows the end of the HDF5 data, where every reader ignores it. A file without one is
from an earlier release, or has been written again by another program.
"""

import hashlib
import re

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LABEL = b"\nbilateral_pymc sha256 "
_LENGTH = len(_LABEL) + 64
_HEAP = re.compile(rb"GCOL\x01\0\0\0")
_HEADER = 16  # bytes, of a heap and of each object in it


def checksum_of(content: bytes | memoryview) -> bytes:
    """Return what to write after `content`."""
    return _LABEL + hashlib.sha256(content).hexdigest().encode()


def has_checksum(content: bytes) -> bool:
    """Whether a file ends in a checksum, or has room for one after its HDF5 data."""
    start = 40 if content[8:9] == b"\0" else 28  # by the version of the superblock
    stated_end = _number(content, start)
    return content[-_LENGTH:].startswith(_LABEL) or len(content) == stated_end + _LENGTH


def damage_in(content: bytes) -> str | None:
    """Say what is wrong with a file's bytes, if they show anything."""
    if has_checksum(content):
        is_sound = checksum_of(memoryview(content)[:-_LENGTH]) == content[-_LENGTH:]
        return None if is_sound else "it does not match its checksum"
    if not content.startswith(_SIGNATURE):
        return "it does not begin as netCDF-4 does"
    heaps = (match.start() for match in _HEAP.finditer(content))
    return None if all(_is_whole(content, at) for at in heaps) else "some of its text is lost"


def _is_whole(content: bytes, start: int) -> bool:
    """Whether the objects of a heap of strings fill it. HDF5 loops for ever on one of no size."""
    end, at = start + _number(content, start + 8), start + _HEADER
    while at + _HEADER <= end <= len(content):
        is_free_space, size = content[at : at + 2] == b"\0\0", _number(content, at + 8)
        if is_free_space and size < _HEADER:
            return False
        at += size if is_free_space else _HEADER + size + -size % 8
    return at <= end <= len(content)


def _number(content: bytes, at: int) -> int:
    return int.from_bytes(content[at : at + 8], "little")
