"""Reads CSV files in any of their dialects, and writes them so that a spreadsheet runs no cell as a formula."""

import csv
import io
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..errors import MOST_FAULTS, InputError
from ..instance import Array
from ..limits import MOST_COLUMNS, MOST_CSV_CELLS, check_limit, most_bytes, most_rows
from .sheets import HEADER_ROWS, Sheet, Wanted, sheet_of
from .text import read_text

DELIMITERS = ",;\t"
SPARE_LINES = 1 << 20  # a spreadsheet may save all of its empty rows
# A spreadsheet would run a cell that starts like this. It gets one apostrophe more, and loses it on reading.
_FORMULA = r"'*(?:[=+@\t\r]|-.*[^\d.])"


def write_csv(table: pa.Table, file: BinaryIO) -> None:
    """Write UTF-8 with commas and a header."""
    columns = [
        pc.replace_substring_regex(column, f"^({_FORMULA})", r"'\1") if pa.types.is_string(column.type) else column
        for column in table.columns
    ]
    pyarrow.csv.write_csv(pa.table(columns, names=table.column_names), file)


def read_csv(path: Path, wanted: Wanted) -> Sheet:
    """Read a file's cells as text. Raises `InputError` if it is no table; faults of single rows go into the sheet."""
    try:
        body, delimiter, headers, header_row = _split(path, wanted)
        table, numbers, faults = _parse(body, delimiter, len(headers), header_row)
    except pa.ArrowException as error:
        raise InputError(f"{path.name} cannot be read as a table: {str(error).splitlines()[0]}") from None
    last_cell = table.columns[-1][-1].as_py() if len(table) else ""
    if "\n" in last_cell and body.count(b'"') % 2:
        faults.append((int(numbers[-1]), "a quotation mark is never closed."))
    del body
    sheet = sheet_of(path.name, table.rename_columns(headers), numbers, wanted)
    sheet.columns = {name: pc.replace_substring_regex(c, f"^'({_FORMULA})", r"\1") for name, c in sheet.columns.items()}
    sheet.delimiter, sheet.faults = delimiter, faults + sheet.faults
    return sheet


def _split(path: Path, wanted: Wanted) -> tuple[bytes, str, list[str], int]:
    """Find the delimiter and the header that name most of our columns.

    Returns the text after the header, the delimiter, the header's cells and the number of its row.
    """
    text = read_text(path, wanted.dialect.encoding, most_bytes(wanted.table))
    lines = text.count("\n")
    if lines > most_rows(wanted.table) + SPARE_LINES:
        check_limit(path.name, lines - 1, most_rows(wanted.table), "rows")
    tops = {mark: _first_rows(text[: 200 * MOST_COLUMNS], mark) for mark in DELIMITERS}

    def fit(mark: str) -> tuple[int, int]:
        return wanted.header_row(tops[mark][0])[0], sum(map(len, tops[mark][0]))

    delimiter = max(tops, key=fit)
    rows, ends = tops[delimiter]
    index = wanted.header_row(rows)[1]
    if not rows or not any(rows[index]):
        raise InputError(f"{path.name} is empty. Its first row must name the columns.")
    check_limit(path.name, len(rows[index]), MOST_COLUMNS, "columns")
    check_limit(path.name, len(rows[index]) * lines, MOST_CSV_CELLS, "cells")
    if rows[index][-1].count("\n") and text.count('"', 0, ends[index]) % 2:
        raise InputError(f"{path.name} row {index + 1}: a quotation mark is never closed.")
    text = text[ends[index] :]
    if f'{delimiter} "' in text[:10_000]:  # Arrow takes a quotation mark after a space for part of the cell
        text = re.sub(f'("[^"]*")|(?<={delimiter}) +(?=")', r"\1", text)
    return text.encode() or b"\n", delimiter, rows[index], index + 1


def _first_rows(text: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The rows that may be the header, and where each ends in the text. A quoted cell may span several lines."""
    stream, rows, ends = io.StringIO(text), [], []
    with suppress(csv.Error):  # from a cell that is too long for a header
        for row in islice(csv.reader(stream, delimiter=delimiter, skipinitialspace=True), HEADER_ROWS):
            rows.append(row)
            ends.append(stream.tell())
    return rows, ends


def _parse(body: bytes, delimiter: str, width: int, header_row: int) -> tuple[pa.Table, Array, list[tuple[int, str]]]:
    """The cells as text, the number of each row, and the faults of the rows that do not fit."""
    names = list(map(str, range(width)))
    skipped: list[int] = []
    faults: list[tuple[int, str]] = []

    def note_uneven(row: pyarrow.csv.InvalidRow) -> str:
        skipped.append(row.number - 1)
        if row.text.strip(f" \t{delimiter}\x1a\0") and len(faults) < MOST_FAULTS:
            faults.append((header_row + row.number, f"it has {row.actual_columns} cells under {width} headers."))
        return "skip"

    table = pyarrow.csv.read_csv(
        pa.BufferReader(body),
        pyarrow.csv.ReadOptions(use_threads=False, column_names=names),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=note_uneven
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    kept_rows = np.delete(np.arange(len(table) + len(skipped)), skipped)
    return table, kept_rows + header_row + 1, faults
