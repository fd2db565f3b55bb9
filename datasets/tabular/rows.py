"""A table's cells as checked values. Faults are gathered, so that one message lists them with their rows."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import MOST_FAULTS, InputError, suggestion
from ..instance import Dialect
from . import values
from .sheets import COLUMNS, Sheet, Wanted, cell_text
from .tables import TableLike, read_sheet

T = TypeVar("T")
_SERIAL_ZERO = date(1899, 12, 30)  # a spreadsheet counts days from then
_SURELY_DECIMAL = r"^[-+]?(\d+M(\d{1,2}|\d{4,})|(0|\d{4,}|\d+[.,' ]\d{3})M\d+)$"  # M stands for the mark


class Rows:
    """Where a cell has a fault its value is None, so values are safe to use only once `raise_faults` has passed."""

    def __init__(self, sheet: Sheet, dialect: Dialect) -> None:
        self.name, self._sheet, self._dialect, self._faults = sheet.place, sheet, dialect, list(sheet.faults)
        self._blank: dict[str, Any] = {}

    def __len__(self) -> int:
        return len(self._sheet.numbers)

    def fault(self, index: int, message: str) -> None:
        self._faults.append((int(self._sheet.numbers[index]), message))

    def raise_faults(self) -> None:
        if self._faults:
            first = sorted(self._faults, key=lambda fault: fault[0])[:MOST_FAULTS]
            raise InputError("\n".join(f"{self.name} row {row}: {message}" for row, message in first))

    def is_blank(self, column: str, index: int) -> bool:
        """For a column that has been read."""
        return column not in self._blank or bool(self._blank[column][index])

    def need(self, column: str) -> None:
        if self._sheet.headers and column not in self._sheet.columns:
            raise InputError(
                f'{self.name} has no column "{column}". Its columns are: {", ".join(self._sheet.headers[:30])}.'
                f"{suggestion(column, self._sheet.headers)} Rename one, or map it under [columns] in the settings."
            )

    def required(self, column: str, parse: Callable[[str], T]) -> list[T]:
        self.need(column)
        parsed = self.optional(column, parse)
        for index in np.flatnonzero(self._blank.get(column, ()))[:MOST_FAULTS]:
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
        try:
            encoded = self._sheet.columns[column].dictionary_encode(null_encoding="encode")
            cells = [_clean(cell) for cell in encoded.dictionary.to_pylist()]
        except (pa.ArrowException, ValueError, OverflowError):
            raise InputError(f'{self.name}: the column "{column}" must hold plain numbers, text or times.') from None
        typed = not pa.types.is_string(encoded.dictionary.type) and not pa.types.is_large_string(
            encoded.dictionary.type
        )
        which, parsed, wrong = encoded.indices.to_numpy(), [default] * len(cells), dict[int, str]()
        self._decimal = (lambda mark: ".") if typed else self._decimal_mark
        for place, cell in enumerate(cells):
            try:
                parsed[place] = default if not cell else parse(cell) if len(wrong) < MOST_FAULTS else None
            except ValueError as error:
                parsed[place], wrong[place] = None, str(error)
        for index in np.flatnonzero(np.isin(which, list(wrong)))[:MOST_FAULTS]:
            owner = f"for {owners[index]}, " if owners else ""
            self.fault(int(index), f"{owner}{column} {wrong[which[index]]}")
        self._blank[column] = np.array([not cell for cell in cells], bool)[which]
        return list(map(parsed.__getitem__, which.tolist()))

    def ids(self, column: str) -> list[str]:
        names = self.required(column, str)
        first: dict[str, int] = {}
        for index, name in enumerate(names):
            if name and first.setdefault(name, index) != index:
                row = self._sheet.numbers[first[name]]
                self.fault(index, f'{column} "{name}" is a duplicate of row {row}. Give each {column} its own id.')
        return names

    def number(self, cell: str) -> float:
        return values.number(cell, self._decimal)

    def duration(self, cell: str) -> int:
        return values.milliseconds(cell, values.duration_s(cell) if ":" in cell else self.number(cell))

    def number_between(self, least: float, most: float) -> Callable[[str], float]:
        """A parser for numbers from `least` to `most`."""

        def parse(cell: str) -> float:
            if not least <= (value := self.number(cell)) <= most:
                raise ValueError(f'"{cell}" must be from {least:g} to {most:,.0f}, or blank.')
            return value

        return parse

    def time(self, cell: str) -> int:
        """Parse a time that is not before the start, as milliseconds after it."""
        seconds = self._seconds(cell)
        if seconds < 0 and values.is_moment(cell):
            raise ValueError(f'"{cell}" is before the start, {self._dialect.start}, which is the nearest valid value.')
        return values.milliseconds(cell, seconds)

    def deadline(self, cell: str) -> int:
        """Parse a time that may have passed before the start, and is then negative."""
        return values.milliseconds(cell, self._seconds(cell), -values.LONGEST_S)

    def _seconds(self, cell: str) -> float:
        start = self._dialect.start
        seconds = values.seconds_since(start, cell) if values.is_moment(cell) else self.number(cell)
        if (
            isinstance(start, datetime)
            and 0 <= seconds - (start.date() - _SERIAL_ZERO).days < 3
            and round(seconds, 3) != seconds
        ):
            raise ValueError(f'"{cell}" looks like a date that a spreadsheet wrote as a number. Format it as a date.')
        return seconds

    def _decimal_mark(self, mark: str) -> str | None:
        """For a cell in which this mark could also part the thousands."""
        delimiter = self._sheet.delimiter
        if mark == "." and not delimiter:
            return "."  # a number that was stored as one
        if self._dialect.decimal:
            return self._dialect.decimal
        if mark in self._marks_seen:
            return mark
        if self._marks_seen:
            return None if mark == "." or delimiter != "," else "."
        return mark if (mark == ",") == (delimiter == ";") else None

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
    return Wanted(table, columns or COLUMNS[table].split(), dialect)


@contextmanager
def rows_in(source: TableLike, table: str, dialect: Dialect, columns: Sequence[str] = ()) -> Iterator[Rows]:
    """The rows of a file, a table in memory or a sheet that has been read. Faults are raised when the block ends."""
    sheet = source if isinstance(source, Sheet) else read_sheet(source, wanted_of(table, dialect, columns))
    yield (rows := Rows(sheet, dialect))
    rows.raise_faults()


def _clean(cell: Any) -> str:
    text = (cell if isinstance(cell, str) else cell_text(cell)).strip("\0\ufeff\u200b ")
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\xa0", " "))
