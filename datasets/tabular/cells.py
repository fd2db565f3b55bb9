"""Typed cells from workbooks, Arrow and Python, and the text that means the same.

All parsing is done on text, so that a value reads the same whichever kind of file it came from.
"""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..limits import MOST_CELLS, MOST_COLUMNS, check_limit

BROKEN = "#ERROR!"  # stands for a workbook's cell that has no usable value
LAST_SERIAL = 2_958_466  # a spreadsheet counts dates in days, and this many lead to the year 10000
# A clock time past midnight is stored as a moment of day 1, and so reads as a date just after one of these.
_DAYS_ZERO = {1899: datetime(1899, 12, 30), 1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}
_MOST_CLOCK_DAYS = 40


class Merge(NamedTuple):
    """A block of merged cells, whose value is stored in its top left cell. Rows and columns count from 0."""

    rows: range
    columns: range


class Grid(NamedTuple):
    """A workbook's sheet from A1 on. Rows may differ in length."""

    rows: Sequence[Sequence[Any]]
    merges: list[Merge]


def check_sheet_size(place: str, height: int, width: int) -> None:
    """Refuse a sheet whose cells would not fit in memory."""
    check_limit(place, width, MOST_COLUMNS, "columns")
    check_limit(place, height * max(width, 8), MOST_CELLS, "cells up to its last row and column")


def clock_text(since_midnight: timedelta) -> str:
    """A clock time whose hours may go past 24."""
    seconds, milliseconds = divmod(round(since_midnight.total_seconds() * 1000), 1000)
    minutes, seconds = divmod(seconds, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}" + (f".{milliseconds:03}" if milliseconds else "")


def workbook_text(cell: Any) -> str:
    """As `cell_text`, but a date in the first days of a spreadsheet's calendar is a clock time past midnight."""
    if isinstance(cell, date) and cell.year in _DAYS_ZERO:
        moment = cell.replace(tzinfo=None) if isinstance(cell, datetime) else datetime.combine(cell, time())
        since_zero = moment - _DAYS_ZERO[cell.year]
        if 0 <= since_zero.days < _MOST_CLOCK_DAYS:
            return clock_text(since_zero)
    return cell_text(cell)


def cell_text(cell: Any) -> str:
    """The text that means the same as a typed cell. A duration becomes seconds, and a list becomes `a|b`."""
    if isinstance(cell, str):
        return cell
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):  # pandas's blanks
        return ""
    if isinstance(cell, float | np.floating):
        return str(int(cell)) if float(cell).is_integer() and abs(float(cell)) < 1e18 else str(cell)
    if isinstance(cell, Decimal):
        return re.sub(r"\.0*$|(\.\d*[1-9])0+$", r"\1", format(cell, "f"))
    if isinstance(cell, timedelta):
        return cell_text(cell.total_seconds())
    if isinstance(cell, np.timedelta64):
        return "" if np.isnat(cell) else cell_text(cell / np.timedelta64(1, "s"))
    if isinstance(cell, pa.MonthDayNano):
        return f"{cell.months} months" if cell.months else cell_text(cell.days * 86_400 + cell.nanoseconds / 1e9)
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, list | np.ndarray):
        return "|".join(map(cell_text, cell))
    return str(cell)


def simple_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The same values in an Arrow type that can be filtered, encoded and turned into Python objects."""
    kind, types = column.type, pa.types
    if types.is_large_string(kind) or types.is_string_view(kind):
        return column.cast(pa.string())
    if types.is_float32(kind):  # by way of text, so that 12.3 does not become 12.300000190734863
        return column.cast(pa.string()).cast(pa.float64())
    if types.is_timestamp(kind) and kind.unit == "ns":  # Python's times end at microseconds
        return column.cast(pa.timestamp("us", kind.tz), safe=False)
    if types.is_time64(kind):
        return column.cast(pa.time64("us"), safe=False)
    if types.is_duration(kind) and kind.unit == "ns":
        return column.cast(pa.duration("us"), safe=False)
    if types.is_dictionary(kind):
        entries = (simple_column(pa.chunked_array([chunk.dictionary])) for chunk in column.chunks)
        decoded = [cells.take(chunk.indices).combine_chunks() for cells, chunk in zip(entries, column.chunks)]
        return pa.chunked_array(decoded, None if decoded else pa.string())
    if types.is_struct(kind) or types.is_map(kind):
        raise pa.ArrowTypeError("nested values")
    simple = (types.is_string, types.is_integer, types.is_float64, types.is_boolean, types.is_null, types.is_date)
    if any(test(kind) for test in (*simple, types.is_timestamp, types.is_time, types.is_duration)):
        return column
    return pa.chunked_array([pa.array(map(cell_text, column.to_pylist()), pa.string())])
