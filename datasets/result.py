"""A schedule or a plan, and its folder."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from .errors import InputError, check_choice
from .files import PathLike, check_format, read_text, staged
from .instance import Instance
from .rows import number, rows_of
from .tables import FORMATS, file_names, find_table, write_table
from .write_instance import TABLES, write_instance_files

RESULT_FORMAT = 1
_TEXT, _REAL, _WHOLE = pa.string(), pa.float64(), pa.int64()
SCHEMAS = {
    "schedule": pa.schema(
        {"job": _TEXT, "vehicle": _TEXT, "from": _TEXT, "to": _TEXT, "pickup_s": _REAL, "setdown_s": _REAL}
    ),
    "trajectories": pa.schema({"vehicle": _TEXT, "node": _TEXT, "arrive_s": _REAL, "depart_s": _REAL}),
    "progress": pa.schema({"epoch": _WHOLE, "island": _WHOLE, "generations": _WHOLE, "best": _REAL, "mean": _REAL}),
    "migrations": pa.schema(
        {"epoch": _WHOLE, "source": _WHOLE, "island": _WHOLE, "migrant": _REAL, "child": _REAL, "kept": _WHOLE}
    ),
}
_PARSERS: dict[Any, Callable[[str], Any]] = {_TEXT: str, _REAL: number, _WHOLE: int}
_MAY_BE_BLANK = ("from", "to", "depart_s")


def result_table(name: str, rows: list[tuple[Any, ...]]) -> pa.Table:
    schema = SCHEMAS[name]
    return pa.table([[row[column] for row in rows] for column in range(len(schema))], schema=schema)


@dataclass(frozen=True, eq=False)
class Result:
    """Who does each job and when; for a plan, also each vehicle's way. The tables are Arrow tables."""

    schedule: pa.Table
    trajectories: pa.Table | None = None
    progress: pa.Table | None = None
    migrations: pa.Table | None = None
    summary: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        kind = "schedule" if self.trajectories is None else "plan"
        return f"<Result: a {kind} of {len(self.schedule)} jobs at a cost of {self.cost.get('total')}>"

    @property
    def cost(self) -> dict[str, float]:
        """The weighted `total` and the unweighted parts, in seconds."""
        return self.summary.get("cost", {})


def write_result(result: Result, folder: PathLike, format: str = "parquet", instance: Instance | None = None) -> None:
    """Write the result in place of any earlier one, and `instance`, if given, into the subfolder `instance`."""
    check_choice("format", format, FORMATS)
    replaces = file_names(*SCHEMAS, *(f"instance/{name}" for name in TABLES if instance))
    with staged(Path(folder), replaces) as scratch:
        for name in SCHEMAS:
            if (table := getattr(result, name)) is not None:
                write_table(table, scratch, name, format)
        (scratch / "summary.json").write_text(json.dumps({"format": RESULT_FORMAT} | result.summary, indent=1) + "\n")
        if instance:
            write_instance_files(instance, scratch / "instance", format)


def read_result(folder: PathLike) -> Result:
    """Read a result, ours or not. Only its `schedule` table must be there."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. A result is a folder with a schedule table.")
    summary = _read_summary(folder / "summary.json") if (folder / "summary.json").exists() else {}
    tables = {name: _read(folder, name) for name in SCHEMAS if name == "schedule" or find_table(folder, name)}
    return Result(**tables, summary=summary)


def _read(folder: Path, name: str) -> pa.Table:
    with rows_of(folder, name) as rows:
        columns = [
            (rows.optional if column.name in _MAY_BE_BLANK else rows.required)(column.name, _PARSERS[column.type])
            for column in SCHEMAS[name]
        ]
    return pa.table(columns, schema=SCHEMAS[name])


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path.name} is not valid JSON: {error}.") from None
    cost = summary.get("cost", {}) if isinstance(summary, dict) else None
    if not isinstance(cost, dict) or not all(isinstance(part, int | float) for part in cost.values()):
        raise InputError(f'{path.name} must be an object whose "cost" is an object of numbers.')
    check_format(path.name, summary.get("format", 1), RESULT_FORMAT)
    return summary
