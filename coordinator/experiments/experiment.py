"""Runs a grid of seeded trials as Ray tasks, and writes their tables and plots.

Each trial is added to a journal as it ends, so that an interrupted experiment can be resumed.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import pyarrow as pa

from ...datasets.errors import InputError, listing
from ...datasets.files import PathLike, check_writable, staged
from ...datasets.notes import note
from ...datasets.results.result import REPORT
from ...datasets.results.trials import JOURNAL, read_trials, record, trials_table
from ...datasets.tabular.tables import write_table
from ...island_ga.method import METHODS
from ...planning.scheduling.timing import PARTS
from ...report.page import experiment_page
from ...report.plots import experiment_plots
from ...report.statistics import figures, samples_of, t_tests
from ..engines.opening import check_engine, open_engine
from ..options import ExperimentOptions, takes_options
from .study import Study, read_study
from .trial import compile_for, load, row_of, run_trial


@dataclass(frozen=True)
class Findings:
    """The tables of an experiment: a row for each trial, each method's figures, and the t-tests between methods."""

    trials: pa.Table
    figures: pa.Table
    t_tests: pa.Table


@takes_options
def experiment(
    name: PathLike,
    out: PathLike,
    *,
    data: PathLike | None = None,
    trials: int | None = None,
    policies: Mapping[str, Callable[..., Any]] | None = None,
    **options: Unpack[ExperimentOptions],
) -> Findings:
    """Run a grid of trials, and write its tables and plots. A trial that fails is recorded and stops no other.

    Args:
        name: A named experiment, or a TOML file.
        out: The folder to write.
        data: The folder with the files that the experiment names. By default it is the TOML file's own folder.
        trials: The number of seeds, in place of the experiment's own.
        policies: Dispatching functions of your own, by the names that the file's `method` gives them.
        **options: The engine and `progress`. With `resume`, only the trials that are not done in `out` are run.

    Returns:
        The tables that were written.

    Raises:
        InputError: A file or a setting is wrong, or `out` holds an unfinished experiment. Nothing has run then.
    """
    check_engine(options["engine"], options["address"])
    folder, policies = Path(out), policies or {}
    study = read_study(Path(name), None if data is None else Path(data), trials)
    _check_policies(policies, study)
    grid = load(study.trials, study.folder, policies)
    check_writable(folder)
    if (folder / JOURNAL).exists() and not options["resume"]:
        raise InputError(f"{folder} holds an unfinished experiment. Go on with --resume, or remove its {JOURNAL}.")
    rows = _stored_rows(folder, study) if options["resume"] else {}
    waiting = [loaded for loaded in grid if loaded.key not in rows]
    tell = options["progress"] or (lambda stage, done, cost: None)
    try:
        if waiting:
            tell("starting", 0, None)
            compile_for(waiting)
            with open_engine(options["engine"], options["address"]) as engine:
                for policy in policies.values():
                    engine.carry(policy)
                done = len(grid) - len(waiting)
                for loaded, outcome in engine.each(run_trial, waiting):
                    rows[loaded.key] = row_of(loaded, outcome)
                    record(folder, rows[loaded.key])
                    done += 1
                    tell("running trials", done / len(grid), None)
    except KeyboardInterrupt:
        if finished := [rows[loaded.key] for loaded in grid if loaded.key in rows]:
            _write(study, finished, folder, [])
        raise
    return _write(study, [rows[loaded.key] for loaded in grid], folder, [JOURNAL])


def _check_policies(policies: Mapping[str, Callable[..., Any]], study: Study) -> None:
    used = {str(trial.settings.get("method")) for trial in study.trials}
    for name, policy in policies.items():
        if not callable(policy):
            raise InputError(f'The policy "{name}" must be a function, not {policy!r}.')
        if name in METHODS:
            raise InputError(f'"{name}" is the name of a built-in method. Give your policy another.')
        if name not in used:
            raise InputError(
                f'The experiment does not use the policy "{name}". Add [[methods]] with method = "{name}".'
            )


def _stored_rows(folder: Path, study: Study) -> dict[str, dict[str, Any]]:
    """Return the trials that are done, by their keys. An earlier release may have stored fewer parts of the cost."""
    rows = {row["key"]: row for row in read_trials(folder) if row["status"] == "done"}
    parts = [measure for measure in study.measures if measure in PARTS]
    if lacking := [part for part in parts if any(row.get(part) is None for row in rows.values())]:
        note(f"Some trials in {folder} were stored without {listing(lacking)}, and are left out of those figures.")
    return rows


def _write(study: Study, rows: list[dict[str, Any]], folder: Path, remove: list[str]) -> Findings:
    """Write the tables, the plots and the report in one step, and delete the files named in `remove`."""
    samples = samples_of(rows)
    findings = Findings(trials_table(rows), figures(samples, study.measures), t_tests(samples, study.measures))
    with staged(folder, [*remove, "t_tests.csv"]) as scratch:
        write_table(findings.trials, scratch, "trials", "parquet")
        write_table(findings.figures, scratch, "figures", "csv")
        if findings.t_tests:
            write_table(findings.t_tests, scratch, "t_tests", "csv")
        plots = experiment_plots(samples, study.title, study.measures[0])
        for name, png in plots.items():
            (scratch / f"{name}.png").write_bytes(png)
        (scratch / REPORT).write_text(experiment_page(study.title, rows, study.measures, plots), encoding="utf-8")
    return findings
