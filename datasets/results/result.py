"""The type of a schedule, a plan or a driven shift, and how it is written to a folder and read from one."""

import json
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, TypeGuard

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, check_choice
from ..files import PathLike, check_format, staged
from ..instance import Dialect, Instance
from ..instances.sources import TABLES
from ..instances.write_instance import write_instance_files
from ..tabular.rows import Rows, rows_in, wanted_of
from ..tabular.sheets import Sheet
from ..tabular.tables import FORMATS, file_names, find_file, find_table, read_sheet, write_table
from ..tabular.text import read_json
from ..tabular.times import is_duration

RESULT_FORMAT = 1
REPORT = "report.html"
_TYPES = {"": pa.string(), "real": pa.float64(), "whole": pa.int64()}
_SPAN = "start_s?:real end_s?:real start_clock? end_clock?"
_WORK = "jobs?:whole late_jobs?:whole utilisation?:real empty_km?:real loaded_km?:real"
_COLUMNS = {  # a column is text unless a type follows it, and a question mark allows blank cells
    "schedule": "job vehicle from? to? pickup_s:real setdown_s:real",
    "trajectories": "vehicle node arrive_s:real depart_s?:real",
    "waits": "job event station? vehicle? time_s:real wait_s:real cause by_job? by_event? by_vehicle? node? "
    "by_time_s?:real",
    "progress": "epoch:whole island:whole generations:whole best:real mean:real seconds?:real",
    "migrations": "epoch:whole source:whole island:whole migrant:real child:real kept:whole",
    "replannings": "time_s:real cause version:whole jobs:whole before?:real after?:real repair_s:real wall_s:real",
    "events": "time_s:real event target duration_s?:real",
    "undone": "job reason",
    "charges": "vehicle node begin_s:real end_s:real kwh:real",
    "aborted": "job vehicle pickup_s:real left_at? left_s?:real",
    "kpi_stations": "station kind? moves?:whole moves_left?:whole moves_per_hour?:real turn_s?:real wait_s?:real "
    + _SPAN,
    "kpi_vehicles": f"vehicle type? {_WORK} empty_s?:real loaded_s?:real handling_s?:real stopping_s?:real "
    f"standing_s?:real idle_s?:real break_s?:real charging_s?:real breakdown_s?:real {_SPAN}",
    "kpi_hours": f"hour:whole {_SPAN} {_WORK} crane_moves?:whole trucks?:whole truck_turn_mean_s?:real",
}
_FIELDS = {table: [column.partition(":")[::2] for column in columns.split()] for table, columns in _COLUMNS.items()}
SCHEMAS = {
    table: pa.schema({name.rstrip("?"): _TYPES[kind] for name, kind in fields}) for table, fields in _FIELDS.items()
}
_FILES = {table: table for table in SCHEMAS} | {"events": "events_seen"}  # so as never to replace a user's events.csv


def result_table(name: str, rows: list[Any]) -> pa.Table:
    """Return one of a result's tables, given its name and its rows. Rows from older checkpoints may be short."""
    schema = SCHEMAS[name]
    columns = [[row[column] if column < len(row) else None for row in rows] for column in range(len(schema))]
    return pa.table(columns, schema=schema)


@dataclass(frozen=True, eq=False)
class Result:
    """Which vehicle does each job and when, and for a plan or a shift also each vehicle's trajectory.

    The tables are Arrow tables, or None if the result has no such rows. `summary` is the content of `summary.json`.
    """

    schedule: pa.Table
    trajectories: pa.Table | None = None
    _: KW_ONLY
    waits: pa.Table | None = None
    progress: pa.Table | None = None
    migrations: pa.Table | None = None
    replannings: pa.Table | None = None
    events: pa.Table | None = None
    undone: pa.Table | None = None
    charges: pa.Table | None = None
    aborted: pa.Table | None = None
    kpi_stations: pa.Table | None = None
    kpi_vehicles: pa.Table | None = None
    kpi_hours: pa.Table | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    folder: Path | None = None  # where it was written to or read from

    def __repr__(self) -> str:
        return f"<Result: a {self.kind} of {len(self.schedule)} jobs at a cost of {self.cost.get('total')}>"

    @property
    def kind(self) -> str:
        """One of "schedule", "plan" and "shift"."""
        return "shift" if self.replannings else "plan" if self.trajectories else "schedule"

    @property
    def cost(self) -> dict[str, float]:
        """The weighted `total` and the unweighted parts, in seconds."""
        return self.summary.get("cost", {})

    @property
    def baselines(self) -> dict[str, dict[str, float]]:
        """The costs to compare with, by their titles."""
        nearest = "nearest, all jobs" if self.undone else "nearest, no events" if self.events else "nearest vehicle"
        titles = {"dispatch": "nearest, same shift"} if self.summary.get("dispatch") else {"nearest": nearest}
        titles |= {"empty_map": "without traffic"}
        return {title: self.summary[key] for key, title in titles.items() if self.summary.get(key)}

    @property
    def notes(self) -> list[str]:
        """What the user should know about the input and the run."""
        return notes_in(self.summary)

    @property
    def gap(self) -> float | None:
        """The share of the total cost that lies above the summary's `lower_bound`, or None if there is no bound."""
        bound, total = self.summary.get("lower_bound"), self.cost.get("total")
        if not _is_number(bound) or total is None:
            return None
        return max(0.0, 1 - bound / total) if total else 0.0


def notes_in(summary: Mapping[str, Any]) -> list[str]:
    """Return a summary's notes. Another tool's summary may have something other than a list there."""
    notes = summary.get("notes") or []
    return [str(note) for note in notes] if isinstance(notes, list) else [str(notes)]


def write_result(result: Result, folder: PathLike, format: str = "parquet") -> None:
    """Write a result into a folder, in place of any earlier one, with its tables as "parquet" or "csv".

    Raises `InputError` if the folder cannot be written, and then leaves an earlier result whole.
    """
    write_result_with(result, Path(folder), format, None, {})


def write_result_with(
    result: Result, folder: Path, form: str, instance: Instance | None, pages: Mapping[str, str]
) -> None:
    """Write a result atomically, together with these pages and, in the subfolder `instance`, this instance."""
    check_choice("format", form, FORMATS)
    replaces = file_names(*_FILES.values(), *(f"instance/{name}" for name in TABLES if instance))
    with staged(folder, [*replaces, REPORT]) as scratch:
        for name, file in _FILES.items():
            if (table := getattr(result, name)) is not None:
                write_table(table, scratch, file, form)
        summary = json.dumps({"format": RESULT_FORMAT} | result.summary, indent=1) + "\n"
        for name, text in {"summary.json": summary, **pages}.items():
            (scratch / name).write_text(text, encoding="utf-8")
        if instance:
            write_instance_files(instance, scratch / "instance", form)


def read_result(folder: PathLike) -> Result:
    """Read the result in a folder, ours or another tool's. Only its `schedule` table must be there.

    Raises `InputError` if a file is missing or malformed.
    """
    return read_result_in(Path(folder), Dialect())


def read_result_in(folder: Path, dialect: Dialect) -> Result:
    """Read a result whose tables may be written in an instance's dialect."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. A result is a folder with a schedule table.")
    summary = _read_summary(path) if (path := find_file(folder, "summary.json")) else {}
    tables = {name: _read(path, name, dialect) for name, file in _FILES.items() if (path := find_table(folder, file))}
    if "schedule" not in tables:
        raise InputError(f"{folder} has no schedule.csv or schedule.parquet.")
    return Result(**tables, summary=summary, folder=folder)


def _read(path: Path, table: str, dialect: Dialect) -> pa.Table:
    sheet, columns = read_sheet(path, wanted_of(table, dialect, SCHEMAS[table].names)), []
    with rows_in(sheet, table, dialect) as rows:
        for name, kind in _FIELDS[table]:
            column, optional = name.rstrip("?"), name.endswith("?")
            cells = _plain_numbers(sheet, column, dialect) if kind == "real" else None
            if cells is None or (cells.null_count and not optional):
                parsed = (rows.optional if optional else rows.required)(column, _parser(rows, name, kind))
                cells = pa.array(parsed, _TYPES[kind])
            columns.append(cells)
    return pa.table(columns, schema=SCHEMAS[table])


def _plain_numbers(sheet: Sheet, column: str, dialect: Dialect) -> pa.Array | None:
    """A column whose numbers are all written as we write them, which spares parsing millions of cells one by one."""
    cells = sheet.columns.get(column)
    if cells is not None and sheet.delimiter == "," and dialect.decimal != ",":
        is_plain = pc.all(pc.match_substring_regex(cells, r"^(\d+(\.\d+)?)?$")).as_py()
        cells = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64()) if is_plain else None
    if cells is None or cells.type != pa.float64():
        return None
    return cells if pc.all(pc.less_equal(pc.abs(cells), 1e12)).as_py() else None


def _parser(rows: Rows, column: str, kind: str) -> Any:
    def number(cell: str) -> float:
        value = rows.time(cell) / 1000 if ":" in cell or is_duration(cell) else rows.number(cell)
        if (kind == "whole" or column.rstrip("?").endswith("_s")) and abs(value) > 1e12:
            raise ValueError(f'"{cell}" is too large.')
        return int(value) if kind == "whole" else value

    return number if kind else str


def _read_summary(path: Path) -> dict[str, Any]:
    summary = read_json(path)
    if not isinstance(summary, dict):
        raise InputError(f"{path.name} must be a JSON object.")
    for key in ("cost", "nearest", "dispatch", "empty_map"):
        cost = summary.get(key) or {}
        if not isinstance(cost, dict) or not all(map(_is_number, cost.values())):
            raise InputError(f'{path.name} must be an object whose "{key}" is an object of numbers.')
    check_format(path.name, summary.get("format", 1), RESULT_FORMAT)
    return summary


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and abs(value) < 1e300
