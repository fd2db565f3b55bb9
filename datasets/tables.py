"""Tables as files. Every table that we read or write passes through here."""

import csv
import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from .errors import MOST_FAULTS, InputError
from .limits import MOST_BYTES, MOST_COLUMNS, check_limit, most_rows
from .sheets import HEADER_ROWS, Sheet, Wanted, in_memory, sheet_of
from .text import read_bytes, read_text

FORMATS = ("parquet", "csv")
WORKBOOKS = (".xlsx", ".xlsm")
SUFFIXES = (".csv", ".parquet", ".tsv", *WORKBOOKS)
TableLike = Any  # a path, an Arrow table, a pandas frame or a dict of columns
SPARE_LINES = 1 << 20  # a spreadsheet may save all of its empty rows

# A spreadsheet would run a cell that starts like this. In CSV it gets one apostrophe more, and loses it on reading.
_FORMULA = r"'*(?:[=+@\t\r]|-.*[^\d.])"


def file_names(*tables: str) -> list[str]:
    return [f"{table}.{form}" for table in tables for form in FORMATS]


def find_file(folder: Path, *names: str) -> Path | None:
    """The folder's file that has one of these names, in any case."""
    try:
        found = sorted(path for path in folder.iterdir() if path.name.lower() in names) if folder.is_dir() else []
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    if len(found) > 1:
        raise InputError(f"{folder} has both {found[0].name} and {found[1].name}. Remove the one that is out of date.")
    return found[0] if found else None


def find_table(folder: Path, name: str) -> Path | None:
    return find_file(folder, *(name + suffix for suffix in SUFFIXES))


def read_sheet(source: TableLike, wanted: Wanted) -> Sheet:
    if not isinstance(source, str | os.PathLike):
        return in_memory(f"the {wanted.table} table", source, wanted)
    path = Path(source)
    if path.suffix.lower() in WORKBOOKS:
        from .workbook import Workbook

        book = Workbook(path)
        if not (name := book.find(wanted.table)) and len(book.sheets) != 1:
            raise InputError(f'{path.name} has no sheet "{wanted.table}". Its sheets are: {", ".join(book.sheets)}.')
        return book.sheet(name or book.sheets[0], wanted)
    if path.suffix.lower() == ".parquet":
        table = read_parquet(path, wanted.table)
        return sheet_of(path.name, table, np.arange(len(table)) + 2, wanted)
    try:
        return _read_csv(path, wanted)
    except (pa.ArrowException, csv.Error) as error:
        raise InputError(f"{path.name} cannot be read as a table: {str(error).splitlines()[0]}") from None


def read_parquet(path: Path, table: str) -> pa.Table:
    """It is read in batches, so that a file which unpacks to more than it says is stopped early."""
    data, batches, size = read_bytes(path), [], 0
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        check_limit(path.name, file.metadata.num_rows, most_rows(table), "rows")
        check_limit(path.name, file.metadata.num_columns, MOST_COLUMNS, "columns")
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_limit(path.name, sum(group.total_byte_size for group in groups), MOST_BYTES, "bytes unpacked")
        for batch in file.iter_batches(512, use_threads=False):
            check_limit(path.name, size := size + batch.nbytes, MOST_BYTES, "bytes or more unpacked")
            batch.validate(full=True)
            batches.append(batch)
        return pa.Table.from_batches(batches, file.schema_arrow).combine_chunks()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path.name} cannot be read as a table: {str(error).splitlines()[0]}") from None


def write_table(table: pa.Table, folder: Path, name: str, form: str) -> None:
    with (folder / f"{name}.{form}").open("wb") as file:
        if form == "parquet":
            pyarrow.parquet.write_table(table, file)
        else:
            pyarrow.csv.write_csv(_replace_in_text(table, f"^({_FORMULA})", r"'\1"), file)


def _read_csv(path: Path, wanted: Wanted) -> Sheet:
    text = read_text(path, wanted.dialect.encoding)
    if (lines := text.count("\n")) > most_rows(wanted.table) + SPARE_LINES:
        check_limit(path.name, lines - 1, most_rows(wanted.table), "rows")
    top = text[: 200 * MOST_COLUMNS].split("\n")[:HEADER_ROWS]
    split = {mark: [next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in top] for mark in ",;\t"}
    delimiter = max(split, key=lambda mark: (wanted.header_row(split[mark])[0], sum(map(len, split[mark]))))
    first = wanted.header_row(split[delimiter])[1]
    if not any(headers := split[delimiter][first]):
        raise InputError(f"{path.name} is empty. Its first row must name the columns.")
    check_limit(path.name, len(headers), MOST_COLUMNS, "columns")
    if f'{delimiter} "' in top[first]:
        text = text.replace(f'{delimiter} "', f'{delimiter}"')
    body, names = (
        memoryview(text.encode())[sum(len(line.encode()) + 1 for line in text.split("\n", first + 1)[: first + 1]) :],
        list(map(str, range(len(headers)))),
    )
    open_quote = text.count('"') % 2
    del text
    skipped, faults = list[int](), list[tuple[int, str]]()

    def note_uneven(row: pyarrow.csv.InvalidRow) -> str:
        skipped.append(row.number - 1)
        if row.text.strip(f" \t{delimiter}\x1a\0"):
            faults.append((first + 1 + row.number, f"it has {row.actual_columns} cells under {len(headers)} headers."))
        return "skip" if len(faults) < MOST_FAULTS else "error"

    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body) if body else io.BytesIO(b"\n"),
            pyarrow.csv.ReadOptions(use_threads=False, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=note_uneven
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        if not faults:
            raise
        raise InputError("\n".join(f"{path.name} row {row}: {message}" for row, message in faults)) from None
    numbers = np.delete(np.arange(len(table) + len(skipped)), skipped) + first + 2
    if open_quote and len(table) and "\n" in table.columns[-1][-1].as_py():
        faults.append((int(numbers[-1]), "a quotation mark is never closed."))
    sheet = sheet_of(path.name, table.rename_columns(headers), numbers, wanted)
    sheet.columns = {name: pc.replace_substring_regex(c, f"^'({_FORMULA})", r"\1") for name, c in sheet.columns.items()}
    sheet.delimiter, sheet.faults = delimiter, faults + sheet.faults
    return sheet


def _replace_in_text(table: pa.Table, pattern: str, replacement: str) -> pa.Table:
    columns = [
        pc.replace_substring_regex(column, pattern, replacement) if pa.types.is_string(column.type) else column
        for column in table.columns
    ]
    return pa.table(columns, names=table.column_names)
