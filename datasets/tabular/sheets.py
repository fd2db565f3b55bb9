"""Finds the header of a table from any source, and picks out its columns under our names."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..instance import TYPE_SETTINGS, Array, Dialect
from ..limits import MOST_COLUMNS, check_limit, most_rows
from ..notes import note_unused
from .cells import cell_text, simple_column

HEADER_ROWS = 30  # the header is looked for among so many
UNITS = {"s": "s", "m": "m", "km": "km", "mps": "m/s", "kw": "kW", "kwh": "kWh"}  # by the ending of a column's name
SUMS = ("total", "totals", "grandtotal", "sum")
COLUMNS = {
    "nodes": "node x y kind map_id",
    "links": "from to time_s length_m speed_mps flip oneway edge_id nurbs vehicle load vda5050",
    "locks": "node other",
    "vehicles": "vehicle node ready_s until_s type end charge_kwh",
    "chargers": "node power_kw setup_s",
    "stations": "station kind start_s turnaround_s buffers",
    "jobs": "job from to station sequence priority release_s "
    "from_tier to_tier from_aligned to_aligned container known_s due_s vehicle pickup_duration_s setdown_duration_s "
    "turnaround_s energy_kwh",
    "precedence": "before after before_event after_event",
    "events": "time_s event target duration_s",
    "cities": "x y",
}
_SETTINGS_ADVICE = (
    "Speeds and batteries are settings, not columns: give the vehicle a type, such as old, in the column type, "
    "and put speed_mps = 5.5 under [types.old] in instance.toml."
)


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
        """Find the first row that names the most of our columns. Returns how many it names, and its index."""
        known, best, best_index = self.names(), (0, False), 0
        for index, row in enumerate(rows):
            words = set(map(plain, row))
            rank = len(words & known.keys()), any(words)
            if rank > best:
                best, best_index = rank, index
        return best[0], best_index


@dataclass
class Sheet:
    """A table's columns under our names, with their cells not yet parsed."""

    place: str  # names it in messages
    headers: list[str]  # as the user wrote them
    columns: dict[str, pa.Array]  # those that we know
    numbers: Array  # of the rows, as a spreadsheet shows them
    delimiter: str = ""  # of a CSV file
    faults: list[tuple[int, str]] = field(default_factory=list)  # each with its row's number
    unused_text: list[pa.ChunkedArray] = field(default_factory=list)  # other columns, which may show how dates go
    unsure_points: set[str] = field(default_factory=set)  # a workbook's text cells such as 1.200, which may be 1200


def sheet_of(place: str, table: pa.Table, numbers: Array, wanted: Wanted) -> Sheet:
    """Pick our columns out of a table, drop its empty rows, and note the columns that are not used."""
    check_limit(place, table.num_columns, MOST_COLUMNS, "columns")
    known, filled = wanted.names(table.column_names), np.zeros(len(table), bool)
    columns, unused, unused_text = {}, [], []
    for position, (header, column) in enumerate(zip(table.column_names, table.columns), 1):
        ours = known.get(plain(header))
        try:
            column, has_content = _trimmed(column)
        except (pa.ArrowException, ValueError, OverflowError):
            if ours:
                raise not_plain(place, ours) from None
            has_content = np.zeros(len(table), bool)
        filled |= has_content
        if ours in columns:
            raise InputError(f'{place} has the column "{ours}" twice. Remove one.')
        if ours:
            columns[ours] = column
        elif header.strip() or has_content.any():
            unused.append(" ".join(header.split()) or f"number {position}, with no header")
            unused_text += [column] if pa.types.is_string(column.type) else []
    if filled.any() and _has_only_units(columns, first := int(filled.argmax())):
        filled[first] = False
    check_limit(place, int(filled.sum()), most_rows(wanted.table), "rows")
    if wanted.table in COLUMNS:  # a result may have any further columns
        advice = _near_misses(unused, set(wanted.columns) - set(columns))
        if wanted.table == "vehicles" and any(map(_is_a_setting, unused)):
            advice = f"{_SETTINGS_ADVICE} {advice}".strip()
        note_unused("column", unused, place, advice)
    kept = {name: column.filter(filled).combine_chunks() for name, column in columns.items()}
    headers = [header.strip() for header in table.column_names if header.strip()]
    sheet = Sheet(place, headers, kept, numbers[filled], unused_text=unused_text)
    if filled.any() and pa.types.is_string(table[0].type):
        last = np.flatnonzero(filled)[-1]
        if plain(word := table[0][last].as_py()) in SUMS:
            sheet.faults.append((int(numbers[last]), f'"{word}" looks like a row of sums. Remove it, or move it up.'))
    return sheet


def not_plain(place: str, column: str) -> InputError:
    """The error for a column whose cells cannot be turned into text."""
    return InputError(f'{place}: the column "{column}" must hold plain numbers, text or times.')


def _trimmed(column: pa.ChunkedArray) -> tuple[pa.ChunkedArray, Array]:
    """The column in a simple type and without spaces round its cells, and which of its cells are not blank."""
    column = simple_column(column)
    if not pa.types.is_string(column.type):
        return column, column.is_valid().to_numpy()
    column = pc.utf8_trim_whitespace(column)
    return column, pc.not_equal(column, "").fill_null(False).to_numpy()


def _has_only_units(columns: dict[str, pa.Array], row: int) -> bool:
    """Whether a row repeats the units that the columns' names end in, and says nothing else."""
    texts = {name: cells[row] for name, cells in columns.items() if cells[row].is_valid}
    if not all(pa.types.is_string(cell.type) for cell in texts.values()):
        return False
    words = [(UNITS.get(name.rpartition("_")[2], ""), plain(cell.as_py())) for name, cell in texts.items()]
    return any(word for _, word in words) and all(word in ("", plain(unit)) for unit, word in words)


def _is_a_setting(header: str) -> bool:
    return "speed" in plain(header) or plain(header) in map(plain, TYPE_SETTINGS)


def _near_misses(unknown: list[str], missing: set[str]) -> str:
    """Advice on the unknown headers that are spelt nearly like a column that the table lacks."""
    ours = {plain(name): name for name in sorted(missing)}
    return " ".join(
        f'If "{header}" means "{ours[close]}", call it that.'
        for header in unknown
        for close in get_close_matches(plain(header)[:100], ours, n=1, cutoff=0.8)
    )


def in_memory(place: str, source: Any, wanted: Wanted) -> Sheet:
    """Read a data frame, an Arrow table or a mapping of columns. Its rows are counted from 1."""
    try:
        if hasattr(source, "iloc"):  # a pandas frame goes column by column, since its cells may mix numbers and text
            source = source.reset_index(drop=source.index.name is None or source.index.name in source)
            source = {name: cells.array for name, cells in source.items()}
        if isinstance(source, Mapping):
            source = {str(name): pa.array(map(_python_text, cells), pa.string()) for name, cells in source.items()}
        table = source if isinstance(source, pa.Table) else pa.table(source)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(
            f"{place} must be a path, an Arrow table, a data frame or a dict of columns: {error}"
        ) from None
    return sheet_of(place, table, np.arange(len(table)) + 1, wanted)


def _python_text(cell: Any) -> str:
    """NumPy and pandas write a blank as NaN."""
    return "" if isinstance(cell, float | np.floating) and np.isnan(cell) else cell_text(cell)
