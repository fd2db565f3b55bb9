"""Excel workbooks. A sheet's size is checked before it is unpacked into memory."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from ..errors import InputError
from ..limits import MOST_CELLS, MOST_COLUMNS, MOST_WORKBOOK_BYTES, check_limit
from .sheets import HEADER_ROWS, Sheet, Wanted, cell_text, plain, sheet_of
from .text import read_bytes

_CELL = re.compile(rb"<(?:\w+:)?c( [^<>]*)(?<!/)>(<f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)?")
_REFERENCE = re.compile(rb""" r=["']([A-Za-z]{1,9})(\d{1,12})""")
_ROW = re.compile(rb"""<(?:\w+:)?row [^<>]*?\br=["'](\d{1,12})[^<>]*(?<!/)>""")


class Workbook:
    def __init__(self, path: Path) -> None:
        self._name, data = path.name, read_bytes(path)
        with self._reporting():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            check_limit(
                self._name, sum(f.file_size for f in self._archive.infolist()), MOST_WORKBOOK_BYTES, "bytes unpacked"
            )
            self._archive.testzip()  # fails on a part that is larger than it says
            links = {item.get("Id"): item.get("Target", "") for item in self._xml("xl/_rels/workbook.xml.rels")}
            self._parts = {
                sheet.get("name", ""): posixpath.join("/xl", links[value])[1:]
                for sheet in self._xml("xl/workbook.xml").iterfind(".//{*}sheet")
                for key, value in sheet.attrib.items()
                if key.endswith("}id")
            }
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.sheets = list(self._parts)

    def find(self, table: str) -> str | None:
        return next((name for name in self.sheets if plain(name) == plain(table)), None)

    def cells(self, name: str) -> list[list[str]]:
        """The sheet from A1 on, as text."""
        with self._reporting():
            broken = self._broken_cells(name)
            rows = [
                list(map(_text, row)) for row in self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            ]
        width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in broken)])
        rows += [[] for _ in range(len(rows), max((row + 1 for row, _ in broken), default=0))]
        for cells in rows:
            cells += [""] * (width - len(cells))
        for row, column in broken:
            rows[row][column] = "#ERROR!"
        return rows

    def sheet(self, name: str, wanted: Wanted) -> Sheet:
        rows = self.cells(name) or [[]]
        first = wanted.header_row(rows[:HEADER_ROWS])[1] + 1
        table = pa.table(
            [pa.array([row[k] for row in rows[first:]], pa.string()) for k in range(len(rows[0]))], rows[first - 1]
        )
        return sheet_of(f"{self._name} sheet {name}", table, np.arange(len(table)) + first + 1, wanted)

    def _broken_cells(self, name: str) -> list[tuple[int, int]]:
        """The cells with an error or with a formula never worked out, which the library would read as blank."""
        xml, broken, width = self._archive.read(self._parts[name]), [], 0
        height = max((int(row[1]) for row in _ROW.finditer(xml)), default=0)
        for cell in _CELL.finditer(xml):
            if place := _REFERENCE.search(cell[1]):
                column = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(place[1].upper())))
                height, width = max(height, int(place[2])), max(width, column)
                if b't="e"' in cell[1] or (cell[2] and b't="str"' not in cell[1]):
                    broken.append((int(place[2]) - 1, column - 1))
        check_limit(f"{self._name} sheet {name}", width, MOST_COLUMNS, "columns")
        check_limit(
            f"{self._name} sheet {name}", height * max(width, 8), MOST_CELLS, "cells up to its last row and column"
        )
        return broken

    def _xml(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(part))

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (
            CalamineError,
            zipfile.BadZipFile,
            zlib.error,
            SyntaxError,
            LookupError,
            ValueError,
            RuntimeError,
            EOFError,
            OSError,
        ):
            raise InputError(
                f"{self._name} is damaged, or not an .xlsx workbook. Save it again, with no password."
            ) from None


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):  # Excel's [h]:mm:ss
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return cell_text(cell)
