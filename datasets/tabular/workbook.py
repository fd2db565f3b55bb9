"""Workbooks of any format, as tables of text. `xlsx`, `xls` and `ods` unpack the formats."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..errors import InputError, listing, suggestion
from ..limits import MOST_CELLS, MOST_WORKBOOK_BYTES, check_limit
from ..notes import note_unused
from .cells import Grid, Merge, workbook_text
from .ods import OdsBook
from .sheets import HEADER_ROWS, Sheet, Wanted, plain, sheet_of
from .text import read_bytes
from .values import EITHER_MARK
from .xls import XlsBook
from .xlsx import XlsxBook

_XLS_MARK = b"\xd0\xcf\x11\xe0"


class Workbook:
    """An open workbook. Its content tells its format, whatever its name says. Raises `InputError` if it is damaged."""

    def __init__(self, path: Path) -> None:
        self.name, self._used = path.name, set[str]()
        data = read_bytes(path)
        with self._reporting():
            self._book = _open(data, path.name)
        self.sheets = self._book.sheets

    def find(self, table: str, renamed: Mapping[str, str]) -> str | None:
        """The sheet that holds a table. `renamed` is the setting [sheets], and a sheet that it names must exist."""
        wanted = renamed.get(table, table)
        taken = set() if table in renamed else set(map(plain, renamed.values()))
        alike = (name for name in self.sheets if plain(name) == plain(wanted) and plain(name) not in taken)
        found = wanted if table in renamed and wanted in self.sheets else next(alike, None)
        if found is None and table in renamed:
            raise InputError(
                f'{self.name} has no sheet "{wanted}", which [sheets] names for the {table}. '
                f"Its sheets are {self._listing()}.{suggestion(wanted, self.sheets)}"
            )
        return found

    def lacks(self, table: str) -> InputError:
        """The error for a table that is needed and has no sheet."""
        return InputError(
            f'{self.name} has no sheet "{table}". Its sheets are {self._listing()}. Rename the one that holds the '
            f'{table}, or name it under [sheets] in the settings, as in {table} = "Name of the sheet".'
        )

    def filled_sheets(self) -> list[str]:
        """The sheets that are not empty."""
        with self._reporting():
            return [name for name in self.sheets if name in self._used or not self._book.is_empty(name)]

    def note_unused_sheets(self, exempt: str = "") -> None:
        """Note the sheets that have content and have not been read."""
        unused = (name for name in self.filled_sheets() if name not in self._used and plain(name) != plain(exempt))
        note_unused("sheet", unused, self.name)

    def grid(self, name: str) -> Grid:
        """The typed cells of a sheet."""
        self._used.add(name)
        with self._reporting():
            return self._book.grid(name)

    def sheet(self, name: str, wanted: Wanted) -> Sheet:
        """A sheet as a table. A merged cell counts in every row and column that it covers, except in the header."""
        grid, place = self.grid(name), f"{self.name} sheet {name}"
        width = max(map(len, grid.rows), default=0)
        rows = [[*map(workbook_text, row), *[""] * (width - len(row))] for row in grid.rows] or [[]]
        merges = _clipped(grid.merges, len(rows), width)
        check_limit(place, sum(len(down) * len(across) for down, across in merges), MOST_CELLS, "merged cells")
        for down, across in merges:
            for row in down:
                rows[row][across.start] = rows[down.start][across.start]
        header = wanted.header_row(rows[:HEADER_ROWS])[1]
        for down, across in merges:
            if header in down and plain(rows[header][across.start]) in wanted.names():
                header = down[-1]  # a header that is several rows high
        for down, across in merges:
            for row in down if down.start > header else ():
                rows[row][across.start : across.stop] = [rows[row][across.start]] * len(across)
        body = rows[header + 1 :]
        table = pa.table([pa.array([row[k] for row in body], pa.string()) for k in range(width)], rows[header])
        sheet = sheet_of(place, table, np.arange(len(table)) + header + 2, wanted)
        return replace(sheet, unsure_points=_unsure_points(grid))

    def _listing(self) -> str:
        return listing((f'"{name}"' for name in self.sheets), 30)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except BaseException as error:
            # On a damaged file the libraries raise errors of any class. A panic in calamine is not even an Exception.
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
            raise InputError(f"{self.name} is damaged, or not a workbook. Save it again, with no password.") from None


def _open(data: bytes, place: str) -> XlsxBook | XlsBook | OdsBook:
    if data.startswith(_XLS_MARK):
        check_limit(place, len(data), MOST_WORKBOOK_BYTES, "bytes")
        return XlsBook(data, place)
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_limit(place, sum(part.file_size for part in archive.infolist()), MOST_WORKBOOK_BYTES, "bytes unpacked")
    if archive.testzip() is not None:  # it unpacks in small steps, and fails on a part that is larger than it says
        raise zipfile.BadZipFile
    return OdsBook(archive, place) if "content.xml" in archive.namelist() else XlsxBook(archive, place)


def _unsure_points(grid: Grid) -> set[str]:
    """The text cells whose point may part the thousands, unless the sheet also has them as numbers."""
    texts = {cell.strip() for row in grid.rows for cell in row if isinstance(cell, str) and "." in cell}
    unsure = set(filter(EITHER_MARK.fullmatch, texts))
    return unsure and unsure - {str(cell) for row in grid.rows for cell in row if isinstance(cell, float)}


def _clipped(merges: list[Merge], height: int, width: int) -> list[Merge]:
    """The parts of the merged blocks that lie within the sheet's cells."""
    inside = (
        Merge(range(down.start, min(down.stop, height)), range(across.start, min(across.stop, width)))
        for down, across in merges
    )
    return [merge for merge in inside if merge.rows and merge.columns]
