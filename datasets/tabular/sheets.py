"""A table from any source, as columns of cells under our names."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..instance import Array, Dialect
from ..limits import MOST_COLUMNS, check_limit, most_rows
from ..notes import note_unused

HEADER_ROWS = 30  # the header is looked for among so many
SUMS = ("total", "totals", "grandtotal", "sum")
COLUMNS = {
    "nodes": "node x y kind",
    "links": "from to time_s length_m speed_mps flip oneway",
    "locks": "node other",
    "vehicles": "vehicle node ready_s until_s type end",
    "stations": "station kind start_s turnaround_s buffers",
    "jobs": "job from to station sequence priority release_s "
    "from_tier to_tier from_aligned to_aligned container known_s due_s vehicle pickup_duration_s setdown_duration_s",
    "precedence": "before after before_event after_event",
    "events": "time_s event target duration_s",
    "cities": "x y",
}


def plain(header: object) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(header).casefold())


class Wanted(NamedTuple):
    """Which table is being read, and how its user writes."""

    table: str
    columns: Sequence[str]
    dialect: Dialect

    def names(self, headers: Sequence[str] = ()) -> dict[str, str]:
        """Our name for each header that we know. A user's name that is among `headers` displaces ours."""
        given = {**self.dialect.columns.get("", {}), **self.dialect.columns.get(self.table, {})}
        mapped = {plain(theirs): ours for ours, theirs in given.items() if ours in self.columns}
        displaced = {mapped.get(plain(header)) for header in headers}
        return {plain(ours): ours for ours in self.columns if ours not in displaced} | mapped

    def header_row(self, rows: Iterable[Sequence[Any]]) -> tuple[int, int]:
        """Of the row that names the most of our columns: their number, and its index."""
        known = self.names()
        ranks = [(len(known.keys() & set(map(plain, row))), any(map(plain, row)), -k) for k, row in enumerate(rows)]
        count, _, place = max(ranks, default=(0, False, 0))
        return count, -place


@dataclass
class Sheet:
    place: str  # for messages
    headers: list[str]
    columns: dict[str, pa.Array]  # those that we know
    numbers: Array  # of the rows, as a spreadsheet shows them
    delimiter: str = ""
    faults: list[tuple[int, str]] = field(default_factory=list)


def sheet_of(place: str, table: pa.Table, numbers: Array, wanted: Wanted) -> Sheet:
    """Drops the rows that are empty, and the columns that we do not know."""
    check_limit(place, table.num_columns, MOST_COLUMNS, "columns")
    known, columns, filled = wanted.names(table.column_names), {}, np.zeros(len(table), bool)
    for header, column in zip(table.column_names, table.columns):
        column = column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            column = pc.utf8_trim_whitespace(column)
            filled |= pc.not_equal(column, "").fill_null(False).to_numpy()
        else:
            filled |= column.is_valid().to_numpy()
        if (ours := known.get(plain(header))) is None:
            continue
        if ours in columns:
            raise InputError(f'{place} has the column "{ours}" twice. Remove one.')
        columns[ours] = column
    check_limit(place, int(filled.sum()), most_rows(wanted.table), "rows")
    if wanted.table in COLUMNS:  # a result may have any further columns
        unknown = [header.strip() for header in table.column_names if header.strip() and plain(header) not in known]
        note_unused("column", unknown, place, _near_misses(unknown, set(wanted.columns) - set(columns)))
    kept = {name: column.filter(filled).combine_chunks() for name, column in columns.items()}
    sheet = Sheet(place, [header.strip() for header in table.column_names if header.strip()], kept, numbers[filled])
    for last in np.flatnonzero(filled)[-1:]:
        if pa.types.is_string(table[0].type) and plain(word := table[0][last].as_py()) in SUMS:
            sheet.faults.append((int(numbers[last]), f'"{word}" looks like a row of sums. Remove it, or move it up.'))
    return sheet


def _near_misses(unknown: list[str], missing: set[str]) -> str:
    """Advice on the unknown headers that are spelt nearly like a column that the table lacks."""
    ours = {plain(name): name for name in sorted(missing)}
    return " ".join(
        f'If "{header}" means "{ours[close]}", call it that.'
        for header in unknown
        for close in get_close_matches(plain(header)[:100], ours, n=1, cutoff=0.8)
    )


def in_memory(place: str, source: Any, wanted: Wanted) -> Sheet:
    """An Arrow table, a pandas frame or a mapping of columns. Its rows are counted from 1."""
    try:
        if hasattr(source, "iloc"):  # column by column, since a frame's cells may mix numbers and text
            source = source.reset_index(drop=source.index.name is None or source.index.name in source)
            source = {name: cells.astype(object).where(cells.notna(), None).tolist() for name, cells in source.items()}
        if isinstance(source, Mapping):
            source = {str(name): pa.array(map(cell_text, cells), pa.string()) for name, cells in source.items()}
        table = source if isinstance(source, pa.Table) else pa.table(source)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(
            f"{place} must be a path, an Arrow table, a pandas frame or a dict of columns: {error}"
        ) from None
    return sheet_of(place, table, np.arange(len(table)) + 1, wanted)


def cell_text(cell: Any) -> str:
    """A typed cell as the text that means the same."""
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e18:
            return str(int(cell))
        return repr(float(cell))
    if hasattr(cell, "total_seconds"):
        return cell_text(cell.total_seconds())
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return "" if cell is None else str(cell)
