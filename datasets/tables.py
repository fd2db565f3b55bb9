"""Tables in CSV and Parquet. Every table that we read or write passes through here."""

import csv
import io
import re
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from .errors import InputError
from .files import read_text

FORMATS = ("parquet", "csv")

# A spreadsheet would run a cell that starts like this. In CSV it gets one apostrophe more, and loses it on reading.
_FORMULA = r"'*(?:[=+@\t\r]|-.*[^\d.])"


def file_names(*tables: str) -> list[str]:
    return [f"{table}.{form}" for table in tables for form in FORMATS]


def find_table(folder: Path, name: str) -> Path | None:
    found = [folder / file for file in file_names(name) if (folder / file).exists()]
    if len(found) > 1:
        raise InputError(f"{folder} has both {name}.csv and {name}.parquet. Remove the one that is out of date.")
    return found[0] if found else None


def read_table(path: Path) -> pa.Table:
    """The table with its headers in lower case. A CSV file's cells are all text."""
    try:
        table = _read_csv(path) if path.suffix == ".csv" else pyarrow.parquet.ParquetFile(path).read()
    except (pa.ArrowException, OSError, csv.Error) as error:
        raise InputError(f"{path.name} cannot be read as a table: {str(error).splitlines()[0]}") from None
    names = [re.sub(r"\s+", "_", name.strip().lower()) for name in table.column_names]
    for name in names:
        if name and names.count(name) > 1:
            raise InputError(f'{path.name} has the column "{name}" twice. Remove one.')
    return table.rename_columns(names).select([index for index, name in enumerate(names) if name])


def write_table(table: pa.Table, folder: Path, name: str, form: str) -> None:
    if form == "parquet":
        pyarrow.parquet.write_table(table, folder / f"{name}.parquet")
    else:
        pyarrow.csv.write_csv(_replace_in_text(table, f"^({_FORMULA})", r"'\1"), folder / f"{name}.csv")


def _read_csv(path: Path) -> pa.Table:
    text = read_text(path)
    header = re.split(r"[\r\n]", text, maxsplit=1)[0]
    if not header.strip():
        raise InputError(f"{path.name} row 1 is empty. It must name the columns.")
    delimiter = max(",;\t", key=header.count)
    names = next(csv.reader([header], delimiter=delimiter))
    uneven = []

    def note_uneven(row: pyarrow.csv.InvalidRow) -> str:
        if row.text.strip(f" {delimiter}"):
            uneven.append(f"{path.name} row {row.number} has {row.actual_columns} cells under {len(names)} headers.")
        return "skip"

    table = pyarrow.csv.read_csv(
        io.BytesIO(f"{text}\n".encode()),
        pyarrow.csv.ReadOptions(use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=note_uneven
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    if uneven:
        raise InputError(uneven[0])
    return _replace_in_text(table, f"^'({_FORMULA})", r"\1")


def _replace_in_text(table: pa.Table, pattern: str, replacement: str) -> pa.Table:
    columns = [
        pc.replace_substring_regex(column, pattern, replacement) if pa.types.is_string(column.type) else column
        for column in table.columns
    ]
    return pa.table(columns, names=table.column_names)
