"""Runs a grid of seeded trials as Ray tasks, and writes their tables and plots.

Each trial is added to a journal as it ends, so that an interrupted experiment can be resumed.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from ...datasets.errors import InputError, listing
from ...datasets.files import PathLike, staged
from ...datasets.notes import note
from ...datasets.results.result import REPORT
from ...datasets.results.trials import COSTS, JOURNAL, KPIS, Questions, Row, read_trials, record
from ...datasets.tabular.tables import write_table
from ...report.experiments.page import Findings, experiment_page, findings_of
from ...report.experiments.plots import AGAINST, experiment_plots
from ..checkpoints.output import running_in
from ..engines.engine import Engine
from ..engines.opening import check_engine, open_engine
from ..options import ExperimentOptions, takes_options
from .loading import LoadedTrial, Policies, check_policies, load
from .study import Study, read_study
from .trial import Outcome, compile_for, row_of, run_trial, write_kept

KEPT = "results"  # the subfolder with a folder for each trial's result
_CSV_TABLES = ("figures", "t_tests", "case_tests", "targets")


@takes_options
def experiment(
    name: PathLike,
    out: PathLike,
    *,
    data: PathLike | None = None,
    trials: int | None = None,
    policies: Policies | None = None,
    **options: Unpack[ExperimentOptions],
) -> Findings:
    """Run a grid of trials, and write its tables and plots. A trial that fails is recorded and stops no other.

    Args:
        name: A named experiment, or a TOML file.
        out: The folder to write.
        data: The folder with the files that the experiment names. By default it is the TOML file's own folder.
        trials: The number of seeds, in place of the experiment's own.
        policies: Dispatching functions or `Method`s of your own, by the names that the file's `method` gives them.
        **options: The engine and `progress`. With `resume`, only the trials that are not done in `out` are run.

    Returns:
        The tables that were written, and the answer to the study's targets.

    Raises:
        InputError: A file or a setting is wrong, or `out` holds an unfinished experiment. Nothing has run then.
    """
    check_engine(options["engine"], options["address"])
    folder, policies = Path(out), policies or {}
    study = read_study(Path(name), None if data is None else Path(data), trials)
    check_policies(policies, study.trials)
    grid = [replace(loaded, keep=study.keep) for loaded in load(study.trials, study.folder, policies)]
    tell = options["progress"] or (lambda stage, done, cost: None)
    with running_in(folder, JOURNAL) as output:
        if (folder / JOURNAL).exists() and not options["resume"]:
            raise InputError(f"{folder} holds an unfinished experiment. Go on with --resume, or remove its {JOURNAL}.")
        rows = _stored_rows(folder, study, grid) if options["resume"] else {}
        waiting = _still_to_run(grid, rows)
        try:
            if waiting:
                tell("starting", 0, None)
                compile_for(waiting)
                with open_engine(options["engine"], options["address"]) as engine:
                    for loaded, outcome in _outcomes(engine, waiting):
                        rows[loaded.key] = _store(loaded, outcome, folder)
                        tell("running trials", len(rows) / len(grid), None)
        except KeyboardInterrupt:
            if finished := [rows[loaded.key] for loaded in grid if loaded.key in rows]:
                _write(study.questions, finished, folder, [])
                output.wrote(folder, True)
            raise
        return _write(study.questions, [rows[loaded.key] for loaded in grid], folder, [JOURNAL])


def _stored_rows(folder: Path, study: Study, grid: list[LoadedTrial]) -> dict[str, Row]:
    """Return the trials of the grid that need not run again, by their keys.

    Earlier releases stored fewer measures. Such a trial is run again only if a target is set on one that it lacks.
    """
    stored, rows, lacking = {row["key"]: row for row in read_trials(folder)}, {}, dict[str, None]()
    for loaded in grid:
        row = stored.get(loaded.key)
        if not row or row["status"] != "done":
            continue
        measures = () if row.get("inputs") else study.questions.measures
        unknown = dict.fromkeys(name for name in measures if name in (*COSTS, *KPIS) and row.get(name) is None)
        is_kept = row.get("result") and (folder / row["result"]).exists()
        if (is_kept or not study.keep) and not any(target.measure in unknown for target in study.questions.targets):
            rows[loaded.key] = row | {"vehicles": loaded.vehicles}
            lacking |= unknown
    if lacking:
        note(f"Some trials in {folder} were stored without {listing(lacking)}, and are left out of those figures.")
    return rows


def _still_to_run(grid: list[LoadedTrial], rows: dict[str, Row]) -> list[LoadedTrial]:
    """A case that has trials from before there was a default objective goes on without one, so that they compare."""
    earlier = {row["case"] for row in rows.values() if not row.get("inputs")}
    waiting = (loaded for loaded in grid if loaded.key not in rows)
    return [replace(loaded, default_objective=loaded.trial.case not in earlier) for loaded in waiting]


def _outcomes(engine: Engine, trials: list[LoadedTrial]) -> Iterator[tuple[LoadedTrial, Outcome | Exception]]:
    """Trials with different numbers of cores run one kind after the other."""
    cores = sorted({loaded.cores for loaded in trials})
    if cores[-1] > engine.backend.node_cpus:
        raise InputError(f"A trial asks for {cores[-1]} cores, and the largest node has {engine.backend.node_cpus}.")
    for function in dict.fromkeys(function for loaded in trials for function in loaded.functions):
        engine.carry(function)
    for count in cores:
        yield from engine.each(run_trial, [loaded for loaded in trials if loaded.cores == count], count)


def _store(loaded: LoadedTrial, outcome: Outcome | Exception, folder: Path) -> Row:
    """Write a trial's result, if that is kept, and then its row."""
    row = row_of(loaded, outcome)
    if isinstance(outcome, Outcome) and outcome.result:
        row["result"] = f"{KEPT}/{loaded.key}{'.json' * (loaded.trial.task == 'mtsp')}"
        write_kept(loaded, outcome.result, folder / row["result"])
    record(folder, row)
    return row


def _write(questions: Questions, rows: list[Row], folder: Path, remove: list[str]) -> Findings:
    """Write the tables, the plots and the report in one step, and delete the files named in `remove`."""
    findings, plots = findings_of(rows, questions), experiment_plots(rows, questions)
    earlier = [*(f"{name}.csv" for name in _CSV_TABLES), *(path.name for path in folder.glob(f"{AGAINST}*.png"))]
    with staged(folder, [*remove, *earlier]) as scratch:
        write_table(findings.trials, scratch, "trials", "parquet")
        for name in _CSV_TABLES:
            if table := getattr(findings, name):
                write_table(table, scratch, name, "csv")
        for name, plot in plots.items():
            (scratch / f"{name}.png").write_bytes(plot.png)
        (scratch / REPORT).write_text(experiment_page(findings, questions, plots), encoding="utf-8")
    return findings
