"""Excel's older .xls workbooks, read with xlrd, which unpacks one sheet at a time and shows cells with errors."""

import io
import re
from datetime import timedelta
from typing import Any

import xlrd

from .cells import BROKEN, LAST_SERIAL, Grid, Merge, check_sheet_size, clock_text

_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)  # in a number format, as in [h]:mm:ss


class XlsBook:
    """The sheets of one workbook. `place` names it in messages."""

    def __init__(self, data: bytes, place: str) -> None:
        self._place = place
        self._book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
        )
        self.sheets: list[str] = self._book.sheet_names()

    def is_empty(self, name: str) -> bool:
        return not self._load(name).nrows

    def grid(self, name: str) -> Grid:
        sheet = self._load(name)
        check_sheet_size(f"{self._place} sheet {name}", sheet.nrows, sheet.ncols)
        merges = [Merge(range(top, below), range(left, beyond)) for top, below, left, beyond in sheet.merged_cells]
        return Grid([[self._value(cell) for cell in row] for row in sheet.get_rows()], merges)

    def _load(self, name: str) -> Any:
        sheet = self._book.sheet_by_name(name)
        self._book.unload_sheet(name)
        return sheet

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return BROKEN
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return cell.value
        number_format = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
        elapsed = number_format and _ELAPSED.search(number_format.format_str or "")
        if cell.ctype == xlrd.XL_CELL_NUMBER and not elapsed:
            return cell.value
        if not 0 <= cell.value < LAST_SERIAL - 366 * 4 * self._book.datemode:  # the other calendar begins in 1904
            return BROKEN
        span = timedelta(milliseconds=round(cell.value * 86_400_000))
        if elapsed:
            return span
        return clock_text(span) if cell.value < 1 else xlrd.xldate_as_datetime(cell.value, self._book.datemode)
