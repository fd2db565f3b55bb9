"""OpenDocument spreadsheets (.ods).

The XML is read here, because the libraries unpack repeated rows before their number can be checked, and show neither
merged cells nor errors.
"""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from ..limits import MOST_COLUMNS
from .cells import BROKEN, Grid, Merge, check_sheet_size, clock_text
from .times import duration_s

_OFFICE, _TABLE, _TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style", "datastyle")
)
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_MOST_SPACES = 100  # in one run


@dataclass
class _Sheet:
    """A sheet as it is stored, where one cell may stand for a block of equal ones."""

    blocks: list[tuple[range, range, Any]] = field(default_factory=list)  # rows, columns and the value
    merges: list[Merge] = field(default_factory=list)
    column_styles: list[str | None] = field(default_factory=list)
    height: int = 0


class OdsBook:
    """The sheets of one workbook. `place` names it in messages."""

    def __init__(self, archive: zipfile.ZipFile, place: str) -> None:
        self._place, self._sheets = place, dict[str, _Sheet]()
        self._elapsed_formats: set[str | None] = set()  # the time formats whose hours go on past 24
        self._styles: dict[str | None, Element] = {}
        for part in ("styles.xml", "content.xml"):
            if part in archive.namelist():
                self._read(archive.read(part))
        self.sheets = list(self._sheets)

    def is_empty(self, name: str) -> bool:
        return not self._sheets[name].blocks

    def grid(self, name: str) -> Grid:
        sheet = self._sheets[name]
        height = max((rows.stop for rows, _, _ in sheet.blocks), default=0)
        width = max((columns.stop for _, columns, _ in sheet.blocks), default=0)
        check_sheet_size(f"{self._place} sheet {name}", height, width)
        cells = [[""] * width for _ in range(height)]
        for rows, columns, value in sheet.blocks:
            for row in rows:
                cells[row][columns.start : columns.stop] = [value] * len(columns)
        return Grid(cells, sheet.merges)

    def _read(self, xml: bytes) -> None:
        sheet = _Sheet()
        for _, element in iterparse(io.BytesIO(xml)):
            if element.tag == _TABLE + "table-row":
                self._add_row(sheet, element)
                element.clear()
            elif element.tag == _TABLE + "table-column":
                count = min(_count(element, "number-columns-repeated"), MOST_COLUMNS - len(sheet.column_styles))
                sheet.column_styles += [element.get(_TABLE + "default-cell-style-name")] * count
            elif element.tag == _TABLE + "table":
                self._sheets[element.get(_TABLE + "name", "")] = sheet
                sheet = _Sheet()
            elif element.tag == _STYLE + "style":
                self._styles[element.get(_STYLE + "name", "")] = element
            elif element.tag == _NUMBER + "time-style" and element.get(_NUMBER + "truncate-on-overflow") == "false":
                self._elapsed_formats.add(element.get(_STYLE + "name", ""))

    def _add_row(self, sheet: _Sheet, row: Element) -> None:
        rows = range(sheet.height, sheet.height + _count(row, "number-rows-repeated"))
        sheet.height, left = rows.stop, 0
        for cell in row:
            columns = range(left, left + _count(cell, "number-columns-repeated"))
            column_style = sheet.column_styles[left] if left < len(sheet.column_styles) else None
            value = self._value(cell, cell.get(_TABLE + "style-name", column_style))
            if value != "" and cell.tag == _TABLE + "table-cell":  # not one that a merged cell covers
                sheet.blocks.append((rows, columns, value))
                down, across = _count(cell, "number-rows-spanned"), _count(cell, "number-columns-spanned")
                if down * across > 1:
                    sheet.merges.append(Merge(range(rows.start, rows.start + down), range(left, left + across)))
            left = columns.stop

    def _value(self, cell: Element, style: str | None) -> Any:
        kind = cell.get(_OFFICE + "value-type")
        text = "\n".join("".join(_pieces(line)) for line in cell.iterfind(_TEXT + "p"))
        never_worked_out = _TABLE + "formula" in cell.attrib and kind is None and cell.find(_TEXT + "p") is None
        if cell.get(_LIBREOFFICE_TYPE) == "error" or never_worked_out:
            return BROKEN
        try:
            if kind in ("float", "percentage", "currency"):
                return float(cell.attrib[_OFFICE + "value"])
            if kind == "date":
                return datetime.fromisoformat(cell.attrib[_OFFICE + "date-value"])
            if kind == "time":
                span = timedelta(seconds=duration_s(cell.attrib[_OFFICE + "time-value"]))
                return span if self._shows_elapsed_time(style) else clock_text(span)
        except (KeyError, ValueError, OverflowError):
            return BROKEN
        return cell.get(_OFFICE + "boolean-value") or cell.get(_OFFICE + "string-value") or text

    def _shows_elapsed_time(self, name: str | None) -> bool:
        style = self._styles.get(name)
        if style is not None and _STYLE + "data-style-name" not in style.attrib:
            style = self._styles.get(style.get(_STYLE + "parent-style-name"))
        return style is not None and style.get(_STYLE + "data-style-name") in self._elapsed_formats


def _count(element: Element, attribute: str) -> int:
    return max(1, int(element.get(_TABLE + attribute, 1)))


def _pieces(element: Element) -> Iterator[str]:
    """The text of a paragraph, in which runs of spaces, tabs and line breaks are elements."""
    if element.tag == _TEXT + "s":
        yield " " * min(int(element.get(_TEXT + "c", 1)), _MOST_SPACES)
    yield {_TEXT + "tab": "\t", _TEXT + "line-break": "\n"}.get(element.tag, element.text or "")
    for child in element:
        yield from _pieces(child)
        yield child.tail or ""
