"""Tables as files. Every table that we read or write passes through here."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from ..errors import InputError
from ..limits import MOST_BYTES, MOST_COLUMNS, check_limit, most_rows
from .csv_files import read_csv, write_csv
from .sheets import Sheet, Wanted, in_memory, sheet_of
from .text import read_bytes

FORMATS = ("parquet", "csv")
WORKBOOKS = (".xlsx", ".xlsm")
SUFFIXES = (".csv", ".parquet", ".tsv", *WORKBOOKS)
TableLike = Any  # a path, an Arrow table, a pandas frame or a dict of columns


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
    return read_csv(path, wanted)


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
        (pyarrow.parquet.write_table if form == "parquet" else write_csv)(table, file)
