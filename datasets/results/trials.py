"""An experiment's trials on disk: a journal that gains a line as each one ends, and the table that replaces it."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..errors import InputError
from ..files import PathLike, check_format
from ..tabular.tables import read_parquet
from ..tabular.text import read_text

TRIALS_FORMAT = 1
JOURNAL = "trials.jsonl"
_COSTS = ("total", "travel", "vehicle_wait", "crane_wait", "truck_wait", "priority_finish", "makespan")
SCHEMA = pa.schema(
    dict.fromkeys(("task", "case", "variant"), pa.string())
    | {"seed": pa.int64(), "status": pa.string()}
    | dict.fromkeys((*_COSTS, "seconds"), pa.float64())
    | {"generations": pa.int64(), "offspring": pa.int64(), "replannings": pa.int64(), "undone": pa.int64()}
    | {"repair_s": pa.float64(), "convergence": pa.list_(pa.float64())}
    | dict.fromkeys(("error", "settings", "versions", "key"), pa.string())
    | {"format": pa.int64()}
)


def trials_table(rows: list[dict[str, Any]]) -> pa.Table:
    return pa.Table.from_pylist([row | {"format": TRIALS_FORMAT} for row in rows], SCHEMA)


def record(folder: Path, row: dict[str, Any]) -> None:
    """Each row begins a new line, so one that a crash has cut short spoils no other."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / JOURNAL).open("a", encoding="utf-8") as journal:
            journal.write("\n" + json.dumps(row | {"format": TRIALS_FORMAT}))
    except OSError as error:
        raise InputError(f"{folder / JOURNAL} cannot be written: {error.strerror}.") from None


def read_trials(folder: PathLike) -> list[dict[str, Any]]:
    """The rows of the table and then those of the journal, as far as either is there."""
    table, journal = Path(folder, "trials.parquet"), Path(folder, JOURNAL)
    rows = read_parquet(table, "trials").to_pylist() if table.exists() else []
    for line in read_text(journal).splitlines() if journal.exists() else ():
        with suppress(json.JSONDecodeError):
            rows.append(json.loads(line))
    for row in rows:
        check_format(f"the trials in {folder}", row.get("format"), TRIALS_FORMAT)
    return rows
