"""Walks through a level 5 .mat file before scipy reads it, because scipy trusts every size and type in the file."""

import struct
import zlib
from collections.abc import Iterator

from pyomo_orpd.cases.formats.matpower.matlab_values import MAX_DEPTH
from pyomo_orpd.cases.formats.work_budget import MAX_HELD, Budget, OverLimit, extent

# After a header, the file is a row of elements. Each begins with a tag of its type and size.
_HEADER_BYTES, _TAG_BYTES = 128, 8
_BYTE_ORDER_MARK = slice(126, 128)
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# A matrix is itself a row of elements: its flags and class, its dimensions, its name, and then its content.
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_IS_COMPLEX = 0x800
_MOST_DIMENSIONS = 32
_STEPS_OF_AN_ELEMENT = 5
_STEPS_OF_A_CELL = 2
_BYTES_PER_NUMBER = 8
# Real data unpack to a few times their size. This much is allowed for each byte of the file, on top of the limits.
_NUMBERS_PER_BYTE = 5

Element = tuple[int, memoryview]


class MatLayout:
    """Raises ValueError for a damaged file, and OverLimit for one that unpacks to too much."""

    def __init__(self, data: bytes, budget: Budget) -> None:
        self._data, self._budget = memoryview(data), budget
        self._order = "<" if data[_BYTE_ORDER_MARK] == b"IM" else ">"
        self._numbers_left = MAX_HELD // 2 + _NUMBERS_PER_BYTE * len(data)
        self._bytes_left = _BYTES_PER_NUMBER * self._numbers_left

    def check(self) -> None:
        for kind, content in self._elements(self._data[_HEADER_BYTES:], is_padded=False):
            for element in self._elements(self._unpacked(content)) if kind == _COMPRESSED else [(kind, content)]:
                self._check_matrix(element, depth=0)

    def _unpacked(self, content: memoryview) -> memoryview:
        unpacked = zlib.decompressobj().decompress(content, self._bytes_left + 1)
        self._bytes_left -= len(unpacked)
        if self._bytes_left < 0:
            raise OverLimit("its compressed data are far larger than the file")
        self._budget.compute(len(unpacked))
        return memoryview(unpacked)

    def _elements(self, data: memoryview, is_padded: bool = True) -> Iterator[Element]:
        position = 0
        while position + _TAG_BYTES <= len(data):
            self._budget.step(_STEPS_OF_AN_ELEMENT)
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            if short_size := kind >> 16:  # up to four bytes of content share the tag
                yield kind & 0xFFFF, data[position + 4 : position + _TAG_BYTES][:short_size]
                position += _TAG_BYTES
                continue
            position += _TAG_BYTES
            if position + size > len(data) and kind != _MATRIX:  # Octave overstates the size of some matrices
                raise ValueError("a variable ends early")
            yield kind, data[position : position + size]
            position += size + (-size % _TAG_BYTES if is_padded else 0)

    def _check_matrix(self, element: Element, depth: int) -> None:
        if element[0] != _MATRIX:
            raise ValueError("a variable is expected")
        if depth > MAX_DEPTH:
            raise OverLimit(f"its structs and cells are nested deeper than {MAX_DEPTH} levels")
        if not len(element[1]):
            return
        parts = list(self._elements(element[1]))
        if len(parts) < 3 or len(parts[0][1]) != _TAG_BYTES:
            raise ValueError("a variable has no heading")
        flags, _ = struct.unpack(f"{self._order}II", parts[0][1])
        kind = flags & 0xFF
        shape = () if kind == _OPAQUE else self._shape(parts[1][1])
        self._pay(kind, shape)
        plain, inner = self._expected_parts(kind, flags, shape, parts)
        if len(parts) != plain + inner or any(part[0] not in _PLAIN_TYPES for part in parts[:plain]):
            raise ValueError("a variable does not hold what its heading says")
        for part in parts[plain:]:
            self._check_matrix(part, depth + 1)

    def _shape(self, content: memoryview) -> tuple[int, ...]:
        if not 2 <= (count := len(content) // 4) <= _MOST_DIMENSIONS:
            raise ValueError(f"a variable has {count} dimensions")
        if min(shape := struct.unpack(f"{self._order}{count}i", content)) < 0:
            raise ValueError("a variable has a negative size")
        return shape

    def _pay(self, kind: int, shape: tuple[int, ...]) -> None:
        if kind in (_CELL, _STRUCT, _OBJECT):
            self._budget.step(_STEPS_OF_A_CELL * extent(shape))
        elif kind != _SPARSE:
            self._numbers_left -= int(extent(shape))
            if self._numbers_left < 0:
                raise OverLimit("its matrices are far larger than the file")
            if kind == _TEXT:
                self._budget.step(extent(shape[:-1]))

    def _expected_parts(self, kind: int, flags: int, shape: tuple[int, ...], parts: list[Element]) -> tuple[int, int]:
        """How many plain elements a matrix of this class begins with, and how many matrices follow them."""
        cells = 0 if 0 in shape else int(extent(shape))
        if kind == _CELL:
            return 3, cells
        if kind in (_STRUCT, _OBJECT):
            plain = 5 if kind == _STRUCT else 6
            (name_length,) = struct.unpack(f"{self._order}i", parts[plain - 2][1])
            fields = len(parts[plain - 1][1]) // name_length if name_length > 0 else 0
            self._budget.step(_STEPS_OF_A_CELL * fields)
            self._budget.compute(fields**2)  # scipy compares each name with all the others
            return plain, cells * fields
        if kind in (_FUNCTION, _OPAQUE):
            return (3 if kind == _FUNCTION else 4), 1
        has_imaginary_part = kind != _TEXT and bool(flags & _IS_COMPLEX)
        return (6 if kind == _SPARSE else 4) + has_imaginary_part, 0
