"""rdata's parser, held to a limit and taught to pass over whatever else a workspace holds.

The codes are those of "Serialization Formats" in R Internals.
"""

from typing import Any

from rdata.parser import RObject, parse_data
from rdata.parser._parser import BYTECODE_SPECIAL_SET, parse_r_object_info
from rdata.parser._xdr import ParserXDR

_PAIRLIST, _RAW = 2, 24
# Kinds that rdata lacks, as in a fitted glm, each with one that is stored alike: an unbound value
# and base's namespace with NULL, and a package's or a persistent environment with a namespace.
_STAND_INS = {252: 254, 250: 254, 248: 249, 247: 249}
_WITHOUT_FLAGS = {kind.value for kind in BYTECODE_SPECIAL_SET}


def parse(data: bytes, most: int) -> Any:
    """Parse an unpacked file of up to `most` values, each text being one."""
    body = data[5:] if data.startswith(b"RDX") else data
    if not body.startswith(b"X\n"):  # saved with ascii = TRUE or xdr = FALSE, which is rare
        return parse_data(data, expand_altrep=False)
    parser = _Parser(memoryview(body)[2:], expand_altrep=False, altrep_constructor_dict={})
    parser.room = most
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed


class _Parser(ParserXDR):
    room: int

    def parse_int(self) -> int:
        return int.from_bytes(self.parse_string(4), signed=True)

    def parse_string(self, length: int) -> bytes:
        if len(data := self.file.read(length)) != length:
            raise EOFError("it is cut short")
        return data

    def _next_kind(self) -> int:
        kind = self.parse_string(4)[3]
        self.file.seek(-4, 1)
        if kind in _STAND_INS:
            self.file.getbuffer()[self.file.tell() + 3] = _STAND_INS[kind]
        return kind

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        self.room -= 1
        if self.room < 0:
            raise MemoryError
        lists = ([] if reference_list is None else reference_list, bytecode_rep_list)
        kind = None if info_int in _WITHOUT_FLAGS else self._next_kind()
        if kind == _PAIRLIST and info_int is None:
            return self._pairlist(lists)
        if kind != _RAW:
            return super().parse_R_object(*lists, info_int)
        info = parse_r_object_info(self.parse_int())
        value = self.parse_string(self.parse_int())
        return RObject(info, value, self.parse_R_object(*lists) if info.attributes else None)

    def _pairlist(self, lists: tuple[Any, Any]) -> RObject:
        """Loop where rdata recurses, since a workspace has a link for each of its objects."""
        links = []
        while self._next_kind() == _PAIRLIST:
            info = parse_r_object_info(self.parse_int())
            attributes = self.parse_R_object(*lists) if info.attributes else None
            tag = self.parse_R_object(*lists) if info.tag else None
            links.append((info, attributes, tag, self.parse_R_object(*lists)))
        rest = self.parse_R_object(*lists)
        for info, attributes, tag, value in reversed(links):
            rest = RObject(info, (value, rest), attributes, tag)
        return rest
