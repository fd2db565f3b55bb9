"""Packs the large tables of a page, which `assets/unpack.js` reads.

Whole numbers are written as in Protocol Buffers (zigzag, and then seven bits a byte), deflated, and put in Base64.
"""

import base64
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..datasets.instance import Array

NUMBERS_AT_A_TIME = 1 << 19


class Steps(NamedTuple):
    """A column that packs better as the differences between its neighbours."""

    values: Any


def packed(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Return tables of whole numbers, given as columns, in a form for JSON."""
    deflate, chunks, columns = zlib.compressobj(), [], []
    for table, own in tables.items():
        for name, column in own.items():
            in_steps = isinstance(column, Steps)
            numbers = np.asarray(column.values if in_steps else column, np.int64)
            numbers = np.diff(numbers, prepend=0) if in_steps else numbers
            columns.append((table, name, len(numbers), in_steps))
            for first in range(0, len(numbers), NUMBERS_AT_A_TIME):
                chunks.append(deflate.compress(_varints(numbers[first : first + NUMBERS_AT_A_TIME])))
    return {"columns": columns, "bytes": base64.b64encode(b"".join([*chunks, deflate.flush()])).decode()}


def _varints(numbers: Array) -> bytes:
    zigzag = (numbers << 1) ^ (numbers >> 63)
    rests = zigzag[:, None] >> np.arange(0, max(1, int(zigzag.max()).bit_length()), 7)
    digits = (rests & 127).astype(np.uint8) | (rests > 127).astype(np.uint8) << 7
    is_written = rests > 0
    is_written[:, 0] = True
    return digits[is_written].tobytes()
