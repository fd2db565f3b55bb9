"""A table's cells as checked values. Faults are gathered, so that one message lists them with their rows."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import MOST_FAULTS, InputError, suggestion
from ..instance import Array, Dialect
from ..notes import note
from . import times, values
from .cells import BROKEN, cell_text
from .sheets import COLUMNS, UNITS, Sheet, Wanted, not_plain
from .tables import TableLike, read_sheet

T = TypeVar("T")
_SERIAL_ZERO = date(1899, 12, 30)  # a spreadsheet counts days from then
_SURELY_DECIMAL = r"^[-+]?(\d+M(\d{1,2}|\d{4,})|(0|\d{4,}|\d+[.,' ]\d{3})M\d+)$"  # M stands for the mark
_DATE = r"^\d\d?[-/]\d\d?[-/]\d\d"
_SURELY_A_DATE = r"^\d\d?[-/]\d\d?[-/]20\d\d\b"  # in a column of the user's own, 14-03-02 may be a slot


class Rows:
    """The rows of one table.

    `required`, `optional` and `ids` parse a column, and `number`, `duration`, `time` and `deadline` are parsers for
    them that follow the table's way of writing. A cell with a fault gives None, so the values are safe to use only
    once `raise_faults` has passed.
    """

    def __init__(self, sheet: Sheet, dialect: Dialect) -> None:
        self.name, self._sheet, self._dialect = sheet.place, sheet, dialect
        self._faults = list(sheet.faults)
        self._blank: dict[str, Array] = {}
        self._parsing_text = True  # or else a column whose numbers were stored as numbers

    def __len__(self) -> int:
        return len(self._sheet.numbers)

    def row_number(self, index: int) -> int:
        """The number that a spreadsheet shows beside a row."""
        return int(self._sheet.numbers[index])

    def fault(self, index: int, message: str) -> None:
        """Record what is wrong with a row."""
        self._faults.append((self.row_number(index), message))

    def raise_faults(self) -> None:
        """Raise an `InputError` that lists the first faults, if there are any."""
        if self._faults:
            first = sorted(self._faults, key=lambda fault: fault[0])[:MOST_FAULTS]
            raise InputError("\n".join(f"{self.name} row {row}: {message}" for row, message in first))

    def is_blank(self, column: str, index: int) -> bool:
        """Whether a cell is blank. Its column must have been parsed."""
        return column not in self._blank or bool(self._blank[column][index])

    def need(self, column: str) -> None:
        """Raise an `InputError` if the table exists and lacks this column."""
        if self._sheet.headers and column not in self._sheet.columns:
            raise InputError(
                f'{self.name} has no column "{column}". Its columns are: {", ".join(self._sheet.headers[:30])}.'
                f"{suggestion(column, self._sheet.headers)} Rename one, or map it under [columns] in the settings."
            )

    def required(self, column: str, parse: Callable[[str], T]) -> list[T]:
        """Parse a column in which a blank is a fault."""
        self.need(column)
        parsed = self.optional(column, parse)
        for index in np.flatnonzero(self._blank[column])[:MOST_FAULTS]:
            self.fault(int(index), f"{column} is blank.")
        return parsed

    def optional(
        self, column: str, parse: Callable[[str], Any], default: Any = None, owners: Sequence[str] = ()
    ) -> list[Any]:
        """Parse a column that may be missing or have blanks, which give `default`.

        Each distinct cell is parsed once. `owners` says what each row is, such as "job J1", for the faults to name.
        """
        if column not in self._sheet.columns or pa.types.is_null(self._sheet.columns[column].type):
            self._blank[column] = np.ones(len(self), bool)
            return [default] * len(self)
        cells, cell_of_row = self._distinct_cells(column)
        self._parsing_text = pa.types.is_string(self._sheet.columns[column].type)
        if (unit := UNITS.get(column.rpartition("_")[2])) and unit != "s":  # durations have units of their own
            cells = [re.sub(rf"(?<=\d) ?{unit}$", "", cell, flags=re.IGNORECASE) for cell in cells]
        parsed, wrong = [default] * len(cells), dict[int, str]()
        for place, cell in enumerate(cells):
            try:
                if cell == BROKEN:
                    raise ValueError("has an error, an impossible date, or a formula that was never worked out.")
                if cell:
                    parsed[place] = parse(cell) if len(wrong) < MOST_FAULTS else None
            except ValueError as error:
                parsed[place], wrong[place] = None, str(error)
        for index in np.flatnonzero(np.isin(cell_of_row, list(wrong)))[:MOST_FAULTS]:
            owner = f"for {owners[index]}, " if owners else ""
            self.fault(int(index), f"{owner}{column} {wrong[cell_of_row[index]]}")
        self._blank[column] = np.array([not cell for cell in cells], bool)[cell_of_row]
        return list(map(parsed.__getitem__, cell_of_row.tolist()))

    def ids(self, column: str) -> list[str]:
        """Read a required column in which a repeated cell is a fault."""
        names = self.required(column, str)
        first: dict[str, int] = {}
        for index, name in enumerate(names):
            if name and first.setdefault(name, index) != index:
                row = self.row_number(first[name])
                self.fault(index, f'{column} "{name}" is a duplicate of row {row}. Give each {column} its own id.')
        return names

    def number(self, cell: str) -> float:
        """Parse a finite number."""
        if cell in self._sheet.unsure_points:
            if not self._dialect.decimal:
                note(f'{self.name}: text such as 1.200 was read as 1.2. If it means 1200, set decimal = ",".')
            return values.number(cell, lambda _: self._dialect.decimal or ".")
        return values.number(cell, self._decimal_mark)

    def number_between(self, least: float, most: float) -> Callable[[str], float]:
        """A parser for numbers from `least` to `most`."""

        def parse(cell: str) -> float:
            if not least <= (value := self.number(cell)) <= most:
                raise ValueError(f'"{cell}" must be from {least:g} to {most:,.0f}.')
            return value

        return parse

    def duration(self, cell: str) -> int:
        """Parse a duration, as milliseconds."""
        in_units = ":" in cell or times.is_duration(cell)
        return values.milliseconds(cell, times.duration_s(cell) if in_units else self.number(cell))

    def time(self, cell: str) -> int:
        """Parse a time that is not before the start, as milliseconds after it."""
        seconds = self._seconds(cell)
        if seconds < 0 and times.is_moment(cell):
            raise ValueError(f'"{cell}" is before the start, {self._dialect.start}, which is the nearest valid value.')
        return values.milliseconds(cell, seconds)

    def deadline(self, cell: str) -> int:
        """Parse a time that may have passed before the start, and is then negative."""
        return values.milliseconds(cell, self._seconds(cell), -values.LONGEST_S)

    def _distinct_cells(self, column: str) -> tuple[list[str], Array]:
        """The column's distinct cells as text, and for each row the index of its cell among them."""
        try:
            encoded = self._sheet.columns[column].dictionary_encode(null_encoding="encode")
            return [_clean(cell) for cell in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()
        except (pa.ArrowException, ValueError, OverflowError):
            raise not_plain(self.name, column) from None

    def _seconds(self, cell: str) -> float:
        start = self._dialect.start
        if times.is_duration(cell):
            return times.duration_s(cell)
        if times.is_moment(cell):
            return times.seconds_since(start, times.moment(cell, lambda: self._date_order), cell)
        seconds = self.number(cell)
        near_the_start = isinstance(start, datetime) and 0 <= seconds - (start.date() - _SERIAL_ZERO).days < 3
        if near_the_start and round(seconds, 3) != seconds:
            raise ValueError(f'"{cell}" looks like a date that a spreadsheet wrote as a number. Format it as a date.')
        return seconds

    @cached_property
    def _date_order(self) -> str | None:
        """The order of day and month: by the setting, by the table's own dates, or by the start."""
        if self._dialect.date_order:
            return self._dialect.date_order
        ours = _matching((cells for name, cells in self._sheet.columns.items() if name.endswith("_s")), _DATE)
        if shown := next(filter(None, map(times.order_shown, ours)), None):
            return shown
        elsewhere = set(map(times.order_shown, _matching(self._sheet.unused_text, _SURELY_A_DATE))) - {None}
        if len(elsewhere) == 1:
            return elsewhere.pop()
        start = self._dialect.start
        if self._dialect.start_order or not isinstance(start, datetime):
            return self._dialect.start_order
        near = {times.order_near(start.date(), cell) for cell in ours}
        orders = [order for order in near if order]
        if len(orders) != 1:
            return None
        chosen = times.DATE_ORDERS[orders[0]]
        note(f"{self.name}: dates were read with the {chosen}, which fits the start. Set date_order to confirm that.")
        return orders[0]

    def _decimal_mark(self, mark: str) -> str | None:
        """The table's decimal mark, for a cell in which `mark` could also part the thousands. None if it is unclear."""
        delimiter = self._sheet.delimiter
        if not self._parsing_text or (mark == "." and not delimiter):
            return "."  # the cell was stored as a number
        if self._dialect.decimal:
            return self._dialect.decimal
        if self._marks_seen == {mark}:
            return mark
        if len(self._marks_seen) == 1:
            return None if mark == "." or delimiter != "," else "."
        usual_with_this_delimiter = (mark == ",") == (delimiter == ";")
        return mark if usual_with_this_delimiter else None

    @cached_property
    def _marks_seen(self) -> set[str]:
        """The decimal marks that some cell of the table leaves in no doubt."""
        return {
            mark
            for mark in ".,"
            for column in self._sheet.columns.values()
            if pa.types.is_string(column.type)
            and pc.any(pc.match_substring_regex(column, _SURELY_DECIMAL.replace("M", f"[{mark}]"))).as_py()
        }


def wanted_of(table: str, dialect: Dialect, columns: Sequence[str] = ()) -> Wanted:
    """What to look for in a table: these columns, or else those that a table of this name has."""
    return Wanted(table, columns or COLUMNS[table].split(), dialect)


@contextmanager
def rows_in(source: TableLike, table: str, dialect: Dialect, columns: Sequence[str] = ()) -> Iterator[Rows]:
    """Yield the rows of a file, a table in memory or a `Sheet`. Their faults are raised when the block ends."""
    sheet = source if isinstance(source, Sheet) else read_sheet(source, wanted_of(table, dialect, columns))
    rows = Rows(sheet, dialect)
    yield rows
    rows.raise_faults()


def _matching(columns: Iterable[pa.Array], pattern: str) -> list[str]:
    """The distinct cells of the text columns that match a pattern."""
    texts = (column for column in columns if pa.types.is_string(column.type))
    found = (column.filter(pc.match_substring_regex(column, pattern)).unique() for column in texts)
    return [_clean(cell) for cells in found for cell in cells.to_pylist()]


def _clean(cell: Any) -> str:
    """A cell as text, without invisible characters round it, and with each accented letter in one form."""
    text = cell_text(cell).strip("\0\ufeff\u200b ")
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\xa0", " "))
