"""Stores an experiment's trials: in a journal that gains a line as each one ends, and at last in a Parquet table.

Columns may be added within a format. Rows that were stored without one have null in it.
"""

import json
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..errors import InputError
from ..files import PathLike, check_format
from ..instance import Weights
from ..tabular.tables import read_parquet
from ..tabular.text import read_text

TRIALS_FORMAT = 1
JOURNAL = "trials.jsonl"
_COSTS = ("total", *(part.name for part in fields(Weights)))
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
    """Return the rows as a table with the columns of SCHEMA."""
    return pa.Table.from_pylist([row | {"format": TRIALS_FORMAT} for row in rows], SCHEMA)


def record(folder: Path, row: dict[str, Any]) -> None:
    """Append a row to the journal. Raises `InputError` if it cannot be written.

    The line break comes before the row, so that a row which a crash has cut short does not spoil the next.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / JOURNAL).open("a", encoding="utf-8") as journal:
            journal.write("\n" + json.dumps(row | {"format": TRIALS_FORMAT}))
    except OSError as error:
        raise InputError(f"{folder / JOURNAL} cannot be written: {error.strerror}.") from None


def read_trials(folder: PathLike) -> list[dict[str, Any]]:
    """Return the rows of the table and then those of the journal. Either file may be missing.

    A journal line that was cut short is skipped. Raises `InputError` if the rows are of a later format.
    """
    table, journal = Path(folder, "trials.parquet"), Path(folder, JOURNAL)
    rows = read_parquet(table, "trials").to_pylist() if table.exists() else []
    for line in read_text(journal).splitlines() if journal.exists() else ():
        with suppress(json.JSONDecodeError):
            rows.append(json.loads(line))
    for row in rows:
        check_format(f"the trials in {folder}", row.get("format"), TRIALS_FORMAT)
    return rows
