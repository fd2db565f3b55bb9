"""Tables as files. Every table that we read or write passes through here."""

import os
import struct
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from ..errors import InputError
from ..limits import MOST_COLUMNS, check_limit, most_bytes, most_rows
from .cells import cell_text
from .csv_files import read_csv, write_csv
from .sheets import Sheet, Wanted, in_memory, sheet_of
from .text import read_bytes

FORMATS = ("parquet", "csv")
SUFFIXES = (".csv", ".parquet", ".tsv", ".xlsx", ".xlsm")
LAST_RESORTS = (".ods", ".xls")  # beside a file of another format, such a workbook is taken for that file's source
WORKBOOKS = (".xlsx", ".xlsm", *LAST_RESORTS)
TableLike = Any  # a path, an Arrow table, a data frame or a dict of columns


def file_names(*tables: str) -> list[str]:
    """Every name under which we may have written these tables."""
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
    """The folder's file for a table, in any format. Raises `InputError` if there are two."""
    found = find_file(folder, *(name + suffix for suffix in SUFFIXES))
    return found or find_file(folder, *(name + suffix for suffix in LAST_RESORTS))


def read_sheet(source: TableLike, wanted: Wanted) -> Sheet:
    """Open a table from a file of any format or from memory. Raises `InputError` if it is no table."""
    if not isinstance(source, str | os.PathLike):
        return in_memory(f"the {wanted.table} table", source, wanted)
    path = Path(source)
    if path.suffix.lower() in WORKBOOKS:
        from .workbook import Workbook  # its libraries are slow to import

        book = Workbook(path)
        name = book.find(wanted.table, wanted.dialect.sheets)
        if name is None:
            if len(filled := book.filled_sheets()) != 1:
                raise book.lacks(wanted.table)
            name = filled[0]
        sheet = book.sheet(name, wanted)
        if path.stem.lower() == wanted.table:  # any other workbook is expected to hold other tables too
            book.note_unused_sheets()
        return sheet
    if path.suffix.lower() == ".parquet":
        table = read_parquet(path, wanted.table)
        return sheet_of(path.name, table, np.arange(len(table)) + 2, wanted)
    return read_csv(path, wanted)


def read_parquet(path: Path, table: str) -> pa.Table:
    """Read a Parquet file in batches, so that one which unpacks to more than it says is stopped early."""
    data, batches, size = read_bytes(path, most_bytes(table)), [], 0
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        check_limit(path.name, file.metadata.num_rows, most_rows(table), "rows")
        check_limit(path.name, file.metadata.num_columns, MOST_COLUMNS, "columns")
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_limit(path.name, sum(group.total_byte_size for group in groups), most_bytes(table), "bytes unpacked")
        for batch in file.iter_batches(512, use_threads=False):
            check_limit(path.name, size := size + batch.nbytes, most_bytes(table), "bytes or more unpacked")
            batch.validate(full=True)
            batches.append(batch)
        return _with_intervals(pa.Table.from_batches(batches, file.schema_arrow).combine_chunks(), file.schema)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path.name} cannot be read as a table: {str(error).splitlines()[0]}") from None


def _with_intervals(table: pa.Table, schema: pyarrow.parquet.ParquetSchema) -> pa.Table:
    """Decode Parquet's INTERVAL, which DuckDB writes, and which Arrow hands over as twelve bytes."""
    intervals = {column.path for column in schema if column.converted_type == "INTERVAL"}
    for index, column in enumerate(table.schema):
        if column.name in intervals and column.type == pa.binary(12):
            parts = (cell and struct.unpack("<III", cell) for cell in table[index].to_pylist())
            spans = [part and cell_text(pa.MonthDayNano((*part[:2], part[2] * 1_000_000))) for part in parts]
            table = table.set_column(index, column.name, pa.array(spans, pa.string()))
    return table


def write_table(table: pa.Table, folder: Path, name: str, form: str) -> None:
    """Write a table into a folder that the caller has staged, in one of FORMATS."""
    with (folder / f"{name}.{form}").open("wb") as file:
        (pyarrow.parquet.write_table if form == "parquet" else write_csv)(table, file)
