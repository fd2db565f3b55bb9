"""A table's cells as checked values. Faults are gathered, so that one message lists them with their rows."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa

from .errors import MOST_FAULTS, InputError, suggestion
from .instance import to_ms
from .tables import find_table, read_table

T = TypeVar("T")
LONGEST_S = 1e9
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


class Rows:
    """One table. Rows are counted as a spreadsheet shows them, with the header as row 1; empty ones are dropped."""

    def __init__(self, name: str, table: pa.Table) -> None:
        self.name = name
        cells = {column: [_text(cell) for cell in table[column].to_pylist()] for column in table.column_names}
        kept = [index for index, row in enumerate(zip(*cells.values())) if any(row)]
        self._cells = {column: [values[index] for index in kept] for column, values in cells.items()}
        self._numbers = [index + 2 for index in kept]
        self._faults: list[tuple[int, str]] = []

    def __len__(self) -> int:
        return len(self._numbers)

    def fault(self, index: int, message: str) -> None:
        self._faults.append((self._numbers[index], message))
        if len(self._faults) >= MOST_FAULTS:
            self.raise_faults()

    def raise_faults(self) -> None:
        if self._faults:
            raise InputError("\n".join(f"{self.name} row {row}: {message}" for row, message in sorted(self._faults)))

    def required(self, column: str, parse: Callable[[str], T]) -> list[T]:
        """The column's values. Where a cell has a fault the value is None, so call `raise_faults` before using them."""
        if self._cells and column not in self._cells:
            raise InputError(f'{self.name} has no column "{column}". Its columns are: {", ".join(self._cells)}.')
        for index, cell in enumerate(self._cells.get(column, ())):
            if not cell:
                self.fault(index, f"{column} is blank.")
        return self.optional(column, parse)

    def optional(self, column: str, parse: Callable[[str], Any], default: Any = None) -> list[Any]:
        values = [default] * len(self)
        for index, cell in enumerate(self._cells.get(column, ())):
            try:
                values[index] = parse(cell) if cell else default
            except ValueError as error:
                self.fault(index, f"{column} {error}")
        return values

    def ids(self, column: str) -> list[str]:
        names = self.required(column, str)
        first: dict[str, int] = {}
        for index, name in enumerate(names):
            if name and first.setdefault(name, index) != index:
                row = self._numbers[first[name]]
                self.fault(index, f'{column} "{name}" is a duplicate of row {row}. Give each {column} its own id.')
        return names


@contextmanager
def rows_of(folder: Path, name: str, *, optional: bool = False) -> Iterator[Rows]:
    """The folder's table of that name, whose faults are raised when the block ends."""
    path = find_table(folder, name)
    if path is None and not optional:
        raise InputError(f"{folder} has no {name}.csv or {name}.parquet.")
    rows = Rows(path.name, read_table(path)) if path else Rows(f"{name}.csv", pa.table({}))
    yield rows
    rows.raise_faults()


def number(cell: str) -> float:
    try:
        value = math.nan if "_" in cell else float(cell)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f'"{cell}" is not a number. Write it as in 12.5.')
    return value


def milliseconds(cell: str) -> int:
    if not 0 <= (seconds := number(cell)) <= LONGEST_S:
        raise ValueError(f'"{cell}" must be from 0 to {LONGEST_S:,.0f} seconds.')
    return to_ms(seconds)


def tier(cell: str) -> int:
    if (value := number(cell)) < 1 or not value.is_integer():
        raise ValueError(f'"{cell}" must be a whole number, with 1 for the ground.')
    return int(value)


def truth(cell: str) -> bool:
    if cell.lower() not in _TRUTH:
        raise ValueError(f'"{cell}" must be 1 or 0, true or false, yes or no.')
    return _TRUTH[cell.lower()]


def one_of(choices: tuple[str, ...]) -> Callable[[str], str]:
    def parse(cell: str) -> str:
        if cell.lower() not in choices:
            raise ValueError(f'"{cell}" is not one of {", ".join(choices)}.{suggestion(cell, choices)}')
        return cell.lower()

    return parse


def member(names: Iterable[str], table: str) -> Callable[[str], int]:
    """A parser that turns an id into its index among `names`, which are the ids of `table`."""
    index: Mapping[str, int] = {name: position for position, name in enumerate(names)}

    def parse(cell: str) -> int:
        if cell not in index:
            raise ValueError(f'"{cell}" is not in the {table} table.{suggestion(cell, index)}')
        return index[cell]

    return parse


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell).strip()
