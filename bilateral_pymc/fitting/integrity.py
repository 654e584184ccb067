"""Tell a sound netCDF file from a damaged one, before it is loaded.

A checksum follows the end of the HDF5 data, where every reader ignores it. A file without one is
from an earlier release, or has been written again by another program.
"""

import hashlib
import io
import re
from typing import Any

import h5py

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LABEL = b"\nbilateral_pymc sha256 "
_LENGTH = len(_LABEL) + 64
_HEAP = re.compile(rb"GCOL\x01\0\0\0")
_TEXT_LOST = "some of its text is lost"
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
    """Say what is wrong with a file's bytes, if they show anything. HDF5 may raise instead."""
    if has_checksum(content):
        if checksum_of(memoryview(content)[:-_LENGTH]) != content[-_LENGTH:]:
            return "it does not match its checksum"
    elif not content.startswith(_SIGNATURE):
        return "it does not begin as netCDF-4 does"
    elif not all(_is_whole(content, heap.start()) for heap in _HEAP.finditer(content)):
        return _TEXT_LOST
    with h5py.File(io.BytesIO(content)) as root:
        dict(root.attrs)  # h5netcdf would print a traceback where this fails
        return root.visititems_links(lambda name, link: _fault_of(root, name, link, content))


def _fault_of(root: h5py.File, name: str, link: Any, content: bytes) -> str | None:
    """Refuse a variable that is read from elsewhere, or has a string longer than the file."""
    if not isinstance(link, h5py.HardLink):
        return f"{name} refers to other data"
    if not isinstance(variable := root[name], h5py.Dataset):
        return None
    if variable.external or variable.is_virtual:
        return f"{name} refers to other data"
    if variable.dtype.kind == "O" and (start := variable.id.get_offset()):
        # Each string has a record of 16 bytes, which opens with its length in 4.
        records = range(start, start + variable.id.get_storage_size(), 16)
        if any(_number(content, at, 4) > len(content) for at in records):
            return _TEXT_LOST
    return None


def _is_whole(content: bytes, start: int) -> bool:
    """Whether the objects of a heap of strings fill it. HDF5 loops for ever on one of no size."""
    end, at = start + _number(content, start + 8), start + _HEADER
    while at + _HEADER <= end <= len(content):
        is_free_space, size = content[at : at + 2] == b"\0\0", _number(content, at + 8)
        if is_free_space and size < _HEADER:
            return False
        at += size if is_free_space else _HEADER + size + -size % 8
    return at <= end <= len(content)


def _number(content: bytes, at: int, size: int = 8) -> int:
    return int.from_bytes(content[at : at + size], "little")
