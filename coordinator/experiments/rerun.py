"""Runs one row of an experiment's table again, to look at its whole result."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...datasets.errors import InputError, check_choice
from ...datasets.files import PathLike, check_writable, check_writable_file
from ...datasets.notes import note
from ...datasets.option import plain
from ...datasets.results.result import Result
from ...datasets.results.tours import Tours, write_tours
from ...datasets.results.trials import Row
from ..solving.api import save
from .loading import Policies, load
from .study import KEYS, Trial, check_files
from .trial import compile_for, run_trial

_COLUMNS = ("status", "objective", "data", "inputs", *Trial._fields)


def rerun(
    row: Any, out: PathLike | None = None, *, data: PathLike | None = None, policies: Policies | None = None
) -> Result | Tours:
    """Run a trial again in this process. Under a budget of generations, the result has the figures of its row.

    Args:
        row: A row of `trials.parquet`, as a dictionary, a pandas row or an Arrow table of one row.
        out: A folder for the result, its instance and its report. For the mTSP it is a file.
        data: The folder with the files that the study names, if they are no longer where they were.
        policies: As for `experiment`.

    Returns:
        The trial's result, or for the mTSP its tours.

    Raises:
        InputError: The row is not a trial's, or a file is missing. A trial that failed raises its own error again.
    """
    cells = _cells(row)
    trial = _trial(cells)
    folder = Path(data if data is not None else cells.get("data", ""))
    check_files("The trial", [trial], folder, "data=")
    if out is not None:
        (check_writable_file if trial.task == "mtsp" else check_writable)(Path(out))
    (loaded,) = load([trial], folder, policies)
    if cells.get("inputs", loaded.inputs) != loaded.inputs:
        note(f"The files in {folder} have changed since this trial was run, so its result may differ.")
    had_own_weights = cells.get("status") == "done" and "objective" not in cells
    compile_for([loaded])
    result = run_trial(replace(loaded, keep=True, default_objective=not had_own_weights)).result
    assert result
    if out is None:
        return result
    if isinstance(result, Tours):
        write_tours(result, Path(out))
        return result
    given = loaded.instance()
    return save(given.with_objective(result.summary.get("objective")), result, Path(out), "parquet", kept=given)


def _cells(row: Any) -> Row:
    """The cells that say what to run, without the empty ones, which pandas gives as NaN."""
    if hasattr(row, "to_pylist"):
        if len(row) != 1:
            raise InputError(f"rerun takes one row of the trials, and this table has {len(row)}.")
        (row,) = row.to_pylist()
    row = row._asdict() if hasattr(row, "_asdict") else row
    if not hasattr(row, "get"):
        raise InputError(f"rerun takes a row of trials.parquet, not {type(row).__name__}.")
    cells = {name: plain(row.get(name)) for name in _COLUMNS}
    return {name: cell for name, cell in cells.items() if isinstance(cell, str | int)}


def _trial(cells: Row) -> Trial:
    if lacking := [name for name in Trial._fields if name not in cells]:
        raise InputError(f"This is not a whole row of trials.parquet: it has no {lacking[0]}.")
    check_choice("task", cells["task"], KEYS)
    try:
        settings = dict(json.loads(cells["settings"]))
    except (ValueError, TypeError):
        raise InputError(f"The row's settings must be a JSON object, not {cells['settings']!r}.") from None
    for key in settings:
        check_choice("in the row's settings, the key", key, KEYS[cells["task"]])
    return Trial(cells["task"], cells["case"], cells["variant"], cells["seed"], settings)
