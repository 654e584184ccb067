"""The objects in a file that R saved. They are parsed as data, and nothing in them is run."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..cells.sheets import check_file
from ..limits import MAX_CELLS, MAX_FILE_BYTES
from ..reading import Place, Refusal

MAX_TEXTS = 5_000_000  # in one file: the parser takes some 400 bytes for each
SAVE_LESS = 'In R, save only the survey\'s objects, as in save(a, b, file = "survey.RData").'
_PACKINGS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_WORKSPACES = (b"RDX", b"RDA", b"RDB")
_SINGLE_OBJECTS = (b"X\n", b"A\n", b"A\r\n", b"B\n")
_LATIN1, _UTF8 = 4, 8  # flags of a string
_KINDS = {"LGL": "logical", "INT": "number", "REAL": "number", "STR": "text", "VEC": "list"}


class RObject:
    """One of R's values, decoded only as far as it is asked for. One that is absent is false."""

    def __init__(self, node: Any, encoding: str | None) -> None:
        self._encoding = encoding
        self._node = node = _followed(node)
        self._attributes = node and node.attributes
        self._type: str = node.info.type.name if node else "NILVALUE"
        self._value: Any = node and node.value
        self._compact = ""
        if self._type == "ALTREP":  # R 3.5 and later store some vectors as a recipe
            about, state, self._attributes = node.value
            self._compact = _symbol(about.value[0])
            if self._compact.startswith("wrap_"):
                inner = self._child(state.value[0])
                self._type, self._value, self._compact = inner._type, inner._value, inner._compact
            else:
                self._type = {"deferred_string": "STR"}.get(self._compact, "REAL")
                self._value = state.value

    def __bool__(self) -> bool:
        return self._type not in ("NILVALUE", "NIL")

    def _child(self, node: Any) -> "RObject":
        return RObject(node, self._encoding)

    @property
    def kind(self) -> str | None:
        """One of logical, number, text and list; None for functions and the like."""
        return _KINDS.get(self._type)

    @cached_property
    def _attribute_nodes(self) -> dict[str, Any]:
        return _pairs(self._attributes)

    def attribute(self, name: str) -> "RObject":
        """Give an attribute."""
        return self._child(self._attribute_nodes.get(name))

    def is_a(self, *classes: str) -> bool:
        """Tell whether the object has any of these classes."""
        return not set(classes).isdisjoint(self.attribute("class").texts())

    @property
    def shape(self) -> tuple[int, ...]:
        """The sizes of a matrix or an array; empty for anything else."""
        return tuple(map(int, self.attribute("dim").numbers()))

    def axis_names(self, axis: int) -> list[str]:
        """Give the names along one side of an array; empty if there are none."""
        sides = self.attribute("dimnames").items()
        return sides[axis][1].texts() if sides else []

    def items(self) -> list[tuple[str, "RObject"]]:
        """Give a list's elements with their names, which are blank if it has none."""
        if self._type == "LIST":
            return [(name, self._child(node)) for name, node in _pairs(self._node).items()]
        nodes = self._value if self.kind == "list" else []
        names = self.attribute("names").texts() or [""] * len(nodes)
        return [(name, self._child(node)) for name, node in zip(names, nodes, strict=False)]

    def numbers(self) -> np.ndarray:
        """Give a vector's numbers in R's order, with NaN for NA."""
        if self.kind not in ("number", "logical"):
            return np.zeros(0)
        if self._compact:
            count, first, step = self._value
            if count > MAX_CELLS:
                raise ValueError(f"it has over {MAX_CELLS:,} cells")
            return first + step * np.arange(count)
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            return np.ma.filled(self._value.astype(float), np.nan) * 1.0

    def long_integers(self) -> list[int]:
        """Give the whole numbers that the package bit64 keeps in the bits of floats."""
        return np.asarray(self._value).view(np.int64).tolist()

    def texts(self) -> list[str]:
        """Give a vector's elements as text, which is blank for NA."""
        if self.kind != "text":
            return spelled(self.numbers(), "")
        if self._compact:
            return self._child(self._value[0]).texts()
        return [self._decoded(node) for node in self._value]

    def _decoded(self, node: Any) -> str:
        data, flags = node.value or b"", node.info.gp
        native = "utf-8" if flags & _UTF8 else self._encoding or "utf-8"
        for encoding in () if flags & _LATIN1 else ("utf-8", native):
            with suppress(UnicodeError, LookupError):
                return data.decode(encoding)
        return data.decode("cp1252", "replace")


def spelled(numbers: np.ndarray, missing: str) -> list[str]:
    """Write numbers with all their digits, and whole ones with no decimal point."""
    return [missing if n != n else repr(n).removesuffix(".0") for n in numbers.tolist()]


def load(path: Path, encoding: str | None) -> tuple[RObject, bool]:
    """Give what a file holds, and whether that is a workspace of named objects.

    `encoding` is that of text in a file that states none.
    """
    check_file(path)
    try:
        parsed, is_workspace = _parse(path.read_bytes())
    except _Unfit as unfit:
        raise Refusal(Place(path.name), *unfit.args) from None
    except MemoryError:
        raise Refusal(Place(path.name), f"has over {MAX_TEXTS:,} texts", SAVE_LESS) from None
    except Exception as error:  # damage raises from zlib, lzma, numpy, assertions and more
        fault = f"is damaged, or holds an object that cannot be read ({str(error) or 'it runs on'})"
        raise Refusal(Place(path.name), fault, SAVE_LESS) from None
    return RObject(parsed.object, encoding or parsed.extra.encoding), is_workspace


class _Unfit(Exception):
    """A fault and its remedy."""


@lru_cache(maxsize=2)  # each session reads its files afresh
def _parse(data: bytes) -> tuple[Any, bool]:
    from .parser import parse  # rdata is slow to import

    for mark, unpack in _PACKINGS.items():
        if data.startswith(mark):
            with unpack(io.BytesIO(data)) as stream:
                data = stream.read(MAX_FILE_BYTES + 1)
            break
    if len(data) > MAX_FILE_BYTES:
        raise _Unfit(f"unpacks to over {MAX_FILE_BYTES / 1e6:,.0f} MB", SAVE_LESS)
    if not data.startswith(_WORKSPACES + _SINGLE_OBJECTS):
        remedy = "Write it with save() or saveRDS(), or give a text table the ending .csv."
        raise _Unfit("is not a file that R saved", remedy)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's ending, which it is not told
        return parse(data, MAX_TEXTS), data.startswith(_WORKSPACES)


def _followed(node: Any) -> Any:
    return node.referenced_object if node and node.info.type.name == "REF" else node


def _symbol(node: Any) -> str:
    return _followed(node).value.value.decode("utf-8", "replace")


def _pairs(node: Any) -> dict[str, Any]:
    """Unroll a linked list of named values, which is how R keeps attributes and workspaces."""
    found: dict[str, Any] = {}
    while node is not None and node.info.type.name == "LIST":
        found[_symbol(node.tag) if node.tag else str(len(found) + 1)] = node.value[0]
        node = node.value[1]
    return found
