"""Walk a MAT file's structure before SciPy reads it.

SciPy trusts the sizes and type codes that it finds, so a damaged file can make it allocate
without bound, or crash.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from adversary.files.text import MAX_BYTES
from controllers import InputError

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _SPARSE, _NUMERIC = 1, 5, range(6, 16)
_COMPLEX = 0x800


def numeric_variables(data: bytes) -> tuple[dict[str, bytes], list[str]]:
    """Each variable made of numbers or cells of numbers as a MAT file of its own; the other names.

    Raises ValueError, struct.error or zlib.error where the structure is damaged.
    """
    order, budget = "<" if data[126:128] == b"IM" else ">", MAX_BYTES
    numeric, others = {}, []
    for code, body in _elements(memoryview(data)[128:], order):
        if code == _COMPRESSED:
            inflated = zlib.decompressobj().decompress(body, budget + 1)
            if (budget := budget - len(inflated)) < 0:
                raise InputError(
                    f"Unpacked, it is past the limit of {MAX_BYTES // 2**20} MiB. Save only the "
                    "model: save('model.mat', 'A', 'B', 'C', 'D', 'K', '-v7')"
                )
            code, body = next(_elements(memoryview(inflated), order), (0, body))
        parts = list(_elements(body, order)) if code == _MATRIX else []
        if len(parts) < 3:
            raise ValueError("a variable has no header")
        # An object has no dimensions, so its name comes second.
        name = bytes(parts[1 if parts[1][0] == 1 else 2][1]).decode("latin-1")
        if _is_numeric(body, order, 0):
            numeric[name] = data[:128] + struct.pack(order + "II", _MATRIX, len(body)) + bytes(body)
        else:
            others.append(name)
    return numeric, [name for name in others if name]


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        code, size = struct.unpack_from(order + "II", data, position)
        if code >> 16:  # the short form: type, size and data in eight bytes
            code, size, start, end = code & 0xFFFF, code >> 16, position + 4, position + 8
        else:
            start = position + 8
            end = start + (size if code == _COMPRESSED else size + -size % 8)
        if start + size > min(end, len(data)):
            raise ValueError("an element runs past its end")
        yield code, data[start : start + size]
        position = end


def _is_numeric(body: memoryview, order: str, depth: int) -> bool:
    parts = list(_elements(body, order))
    if len(parts) < 3 or depth > 2 or parts[1][0] != 5 or len(parts[0][1]) != 8:
        return False
    flags = struct.unpack_from(order + "I", parts[0][1])[0]
    shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
    kind, content = flags & 0xFF, parts[3:]
    if min(shape, default=-1) < 0:
        raise ValueError("a variable has a negative size")
    if kind == _CELL:
        return len(content) == math.prod(shape) and all(
            code == _MATRIX and _is_numeric(cell, order, depth + 1) for code, cell in content
        )
    expected = (3 if kind == _SPARSE else 1) + bool(flags & _COMPLEX)
    return (
        (kind == _SPARSE or kind in _NUMERIC)
        and len(content) == expected
        and all(code in _DATA_TYPES for code, _ in content)
    )
